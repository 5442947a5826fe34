"""An invented classification: 11 sectors, 25 industry groups, 45 industries, and a rating agency's 37 sectors.

`share` is the sub-industry's part of the market, in proportion. `carbon` is its typical tonnes of CO2e, all scopes,
for each USD million of sales. The NACE classes are an example, and not the published mapping.
"""

from functools import cache
from io import StringIO

import pandas as pd

_TABLE = """
sector                 |industry_group   |industry          |sub_industry       |esg_sector        |share|carbon|nace
Communication Services |Media            |Entertainment     |Film and games     |Media             |1.5|120 |J59.11 J58.21
Communication Services |Media            |Online media      |Online media       |Media             |3.0|90  |J63.12 M73.11
Communication Services |Media            |Publishing        |Publishing         |Publishing        |0.8|150 |J58.13 C18.11
Communication Services |Telecoms         |Telecoms          |Telecoms           |Telecoms          |2.0|200 |J61.10 J61.20
Consumer Discretionary |Vehicles         |Cars              |Car makers         |Vehicles          |1.7|2200|C29.10
Consumer Discretionary |Vehicles         |Car parts         |Car parts          |Vehicles          |1.0|1500|C29.32 C22.11
Consumer Discretionary |Consumer goods   |Home goods        |Home goods         |Home goods        |1.3|800 |C27.51 F41.20
Consumer Discretionary |Consumer goods   |Clothing          |Clothing           |Clothing          |1.6|400 |C14.13 M74.10
Consumer Discretionary |Leisure          |Leisure           |Hotels and dining  |Leisure           |1.5|450 |I55.10 I56.10 H50.10
Consumer Discretionary |Leisure          |Leisure           |Betting            |Leisure           |0.5|150 |R92.00
Consumer Discretionary |Shops            |Shops             |Shops              |Shops             |3.2|350 |G47.19 G47.91
Consumer Staples       |Grocers          |Grocers           |Grocers            |Grocers           |1.7|400 |G47.11
Consumer Staples       |Food and drink   |Food              |Food               |Food              |2.0|1100|C10.89 A01.50
Consumer Staples       |Food and drink   |Drink and tobacco |Drinks             |Drink and tobacco |1.4|500 |C11.05 C11.07
Consumer Staples       |Food and drink   |Drink and tobacco |Tobacco            |Drink and tobacco |0.5|300 |C12.00
Consumer Staples       |Personal care    |Personal care     |Personal care      |Personal care     |1.6|700 |C20.41 C20.42
Energy                 |Energy           |Oil and gas       |Oil and gas        |Oil and gas       |3.0|5500|B06.10 C19.20
Energy                 |Energy           |Oil and gas       |Coal mining        |Oil and gas       |0.3|14000|B05.10
Energy                 |Energy           |Oil services      |Oil services       |Oil services      |1.3|2500|B09.10 H49.50
Financials             |Banks            |Large banks       |Large banks        |Banks             |4.2|150 |K64.19
Financials             |Banks            |Local banks       |Local banks        |Banks             |2.0|130 |K64.19 K64.92
Financials             |Finance          |Capital markets   |Capital markets    |Capital markets   |3.2|90  |K66.11 K66.30
Financials             |Finance          |Payments          |Payments and credit|Payments          |2.4|50  |K64.92 K66.19
Financials             |Insurance        |Life insurance    |Life insurance     |Insurance         |1.6|110 |K65.11
Financials             |Insurance        |General insurance |General insurance  |Insurance         |2.2|90  |K65.12 K65.20
Health Care            |Medical care     |Medical devices   |Medical devices    |Medical devices   |2.8|200 |C32.50 C26.60
Health Care            |Medical care     |Care providers    |Care providers     |Care providers    |2.2|120 |Q86.10 Q86.90 G46.46
Health Care            |Medicines        |Pharmaceuticals   |Pharmaceuticals    |Medicines         |4.2|220 |C21.10 C21.20
Health Care            |Medicines        |Biotechnology     |Biotechnology      |Medicines         |2.6|130 |M72.11
Industrials            |Capital goods    |Aerospace         |Civil aircraft     |Aerospace         |1.0|1200|C30.30
Industrials            |Capital goods    |Aerospace         |Defence            |Aerospace         |0.8|700 |C25.40 O84.22
Industrials            |Capital goods    |Machinery         |Machinery          |Machinery         |3.0|2000|C28.92 C28.29
Industrials            |Capital goods    |Electrical goods  |Electrical goods   |Electrical goods  |1.8|1600|C27.11 C27.12
Industrials            |Capital goods    |Construction      |Construction       |Construction      |1.6|900 |F42.11 M71.12
Industrials            |Business services|Business services |Business services  |Business services |2.2|140 |M70.22 N78.10 E38.11
Industrials            |Transport        |Airlines          |Airlines           |Transport         |0.6|1500|H51.10
Industrials            |Transport        |Freight           |Freight            |Transport         |1.8|900 |H49.20 H52.29
Information Technology |Software         |Software          |Software           |Software          |6.5|60  |J58.29 J62.01
Information Technology |Software         |IT services       |IT services        |IT services       |2.5|70  |J62.02 J63.11
Information Technology |Hardware         |Computers         |Computers          |Hardware          |3.0|300 |C26.20 C26.30
Information Technology |Hardware         |Components        |Components         |Hardware          |1.8|450 |C26.12
Information Technology |Semiconductors   |Semiconductors    |Semiconductors     |Semiconductors    |5.0|400 |C26.11
Materials              |Chemicals        |Chemicals         |Chemicals          |Chemicals         |2.2|2200|C20.14 C20.59
Materials              |Basic materials  |Metals and mining |Metals and mining  |Metals and mining |1.8|5000|B07.10 C24.10
Materials              |Basic materials  |Cement and paper  |Cement and paper   |Cement and paper  |1.2|3500|C23.51 C17.12
Real Estate            |Property         |Property trusts   |Property trusts    |Property          |2.6|250 |L68.20
Real Estate            |Property         |Developers        |Developers         |Property          |1.0|500 |L68.10 F41.10
Utilities              |Utilities        |Electricity       |Power generation   |Electricity       |1.8|4500|D35.11
Utilities              |Utilities        |Electricity       |Renewable power    |Electricity       |0.5|400 |D35.11
Utilities              |Utilities        |Gas and water     |Gas networks       |Gas and water     |0.7|2800|D35.22
Utilities              |Utilities        |Gas and water     |Water              |Gas and water     |0.5|600 |E36.00
"""  # noqa: E501

SECTOR_LEANINGS = {
    # How far a sector's typical firm lies from the market's, in standard deviations.
    "Communication Services": {"growth": 0.2, "leverage": 0.2},
    "Consumer Discretionary": {"beta": 0.4, "profitability": 0.3},
    "Consumer Staples": {"beta": -0.8, "profitability": 0.4, "earnings_variability": -0.5, "dividend_yield": 0.3},
    "Energy": {"earnings_yield": 0.7, "book_to_price": 0.5, "earnings_variability": 0.8, "dividend_yield": 0.6},
    "Financials": {"book_to_price": 0.8, "earnings_yield": 0.6, "profitability": -0.6, "dividend_yield": 0.4},
    "Health Care": {"beta": -0.4, "book_to_price": -0.4, "dividend_yield": -0.4},
    "Industrials": {"beta": 0.1},
    "Information Technology": {"beta": 0.6, "book_to_price": -0.6, "growth": 0.5, "dividend_yield": -0.6},
    "Materials": {"beta": 0.2, "book_to_price": 0.3, "earnings_variability": 0.4},
    "Real Estate": {"book_to_price": 0.6, "leverage": 0.7, "dividend_yield": 0.7, "earnings_yield": -0.3},
    "Utilities": {"beta": -0.9, "leverage": 0.9, "dividend_yield": 0.6, "growth": -0.4},
}


@cache
def sub_industries() -> pd.DataFrame:
    return pd.read_csv(StringIO(_TABLE), sep=r"\s*\|", engine="python")


def nace_mapping() -> pd.DataFrame:
    rows = [(row.sub_industry, code[1:], code[0]) for row in sub_industries().itertuples() for code in row.nace.split()]
    return pd.DataFrame(sorted(rows), columns=["sub_industry", "nace_class", "nace_section"])
