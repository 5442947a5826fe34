"""Made-up figures in the layouts of the downloads that we import."""

SECURITIES = "id,country,currency,sector\nAAA,US,USD,Energy\nBRYB,US,USD,Financials\n"

ISHARES = """\ufeffA made-up fund
Fund Holdings as of,"Mar 31, 2025"
Inception Date,"May 15, 2000"
Shares Outstanding,"1,000.00"
\u00a0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Location,Exchange,Currency,Market Currency
"5930","SEOUL CHIPS","Information Technology","Equity","400,000.00","40.00","Korea (South)","Korea Exchange (Stock Market)","USD","KRW"
"SAN","SANTÉ SA","Health Care","Equity","250,000.00","25.00","France","Nyse Euronext - Euronext Paris","USD","EUR"
"SAN","BANCO SANO","Financials","Equity","150,000.00","15.00","Spain","Bolsa De Madrid","USD","EUR"
"BT.A","BRIGHT TALK","Communication","Equity","100,000.00","10.00","United Kingdom","London Stock Exchange","USD","GBP"
"NA","NORTH ASSURANCE","Financials","Equity","89,960.00","9.00","Canada","Toronto Stock Exchange","USD","CAD"
"USD","USD CASH","Cash and/or Derivatives","Cash","10,000.00","1.00","United States","-","USD","USD"
"TINY","TINY OIL","Energy","Equity","40.00","0.00","United States","NASDAQ","USD","USD"
"ESM5","AN INDEX JUN 25","Cash and/or Derivatives","Futures","0.00","0.00","-","Index And Options Market","USD","USD"
\u00a0
"A notice, with commas.
It runs over “several” lines."
"""  # noqa: E501

# As traded: 400, 404, 402 after a dividend of 4.04, 101 after a split of four for one, and 102.
YAHOO = """Date,Open,Close,Adj Close,Volume,Dividends,Stock Splits
2025-01-02 00:00:00-05:00,99,100,99,4000,0,0
2025-01-03 00:00:00-05:00,99,101,99.99,4400,0,0
2025-01-06 00:00:00-05:00,99,100.5,100.5,4800,1.01,0
2025-01-07 00:00:00-05:00,99,101,101,5000,0,4
2025-01-08 00:00:00-05:00,99,102,102,5100,0,0
"""

FRED = "observation_date,SOFR\n2025-01-16,4.29\n2025-01-17,4.30\n2025-01-20,\n2025-01-21,4.31\n"

NEW_YORK_FED = """Effective Date,Rate Type,Rate (%),1st Percentile (%),Volume ($Billions),SOFR Index,Footnote ID
01/21/2025,EFFR,4.33,4.31,95,,
01/21/2025,SOFR,4.31,4.26,2300,,
01/21/2025,SOFRAI,,,,1.17,
01/17/2025,SOFR,4.30,4.26,2250,,
01/16/2025,SOFR,4.29,4.25,2280,,
"""

ECB = "Date,USD,JPY,CYP,GBP,\n2025-01-03,1.25,156.25,N/A,0.8,\n2025-01-02,1.2,160,N/A,0.8,\n"


def _barra(header, *rows):
    lines = [f"{row}|20250331" for row in rows]
    return "\n".join(["!A made-up model", "!Made on 20250401", f"!{header}|DataDate", *lines, "[End of File]", ""])


EXPOSURES = _barra(
    "Barrid|Factor|Exposure",
    *(f"USA000{n}|GEMLT_{factor}|1.0" for n in (1, 2, 3) for factor in ("WORLD", "BANKS", "USA")),
    "USA0001|GEMLT_BTOP|-0.5",
    "USA0002|GEMLT_BTOP|1.234",
)
COVARIANCE = _barra(
    "Factor1|Factor2|VarCovar",
    "GEMLT_WORLD|GEMLT_WORLD|225.0",
    "GEMLT_WORLD|GEMLT_BTOP|6.0",
    "GEMLT_BTOP|GEMLT_BTOP|4.0",
    "GEMLT_BANKS|GEMLT_BANKS|64.0",
    "GEMLT_USA|GEMLT_USA|25.0",
)
ASSET_DATA = _barra(
    "Barrid|Yield%|TotalRisk%|SpecRisk%|HistBeta|PredBeta",
    "USA0001|1.5|30.0|20.0|1.1|1.0",
    "USA0002||35.0|25.5|0.9|1.0",
    "USA0003||35.0|30.0|0.9|1.0",
)
BARRA = {"exposures.txt": EXPOSURES, "covariance.txt": COVARIANCE, "assets.txt": ASSET_DATA}
IDS = "from,to\nUSA0001,AAA\nUSA0002,BRYB\n"
