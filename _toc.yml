format: jb-book
root: chapters/intro
parts:
  - caption: Foundations
    chapters:
      - file: chapters/foundations/data
      - file: chapters/foundations/scores
      - file: chapters/foundations/limits-and-ladders
      - file: chapters/foundations/measures
      - file: chapters/foundations/selection
      - file: chapters/foundations/caps
      - file: chapters/foundations/between-reviews
      - file: chapters/foundations/events
      - file: chapters/foundations/divisor
      - file: chapters/foundations/overlays
      - file: chapters/foundations/family
      - file: chapters/foundations/risk-model
  - caption: Paris-aligned
    chapters:
      - file: chapters/paris-aligned/overview
      - file: chapters/paris-aligned/exclusions
      - file: chapters/paris-aligned/score
      - file: chapters/paris-aligned/climate
      - file: chapters/paris-aligned/optimisation
      - file: chapters/paris-aligned/history
  - caption: Global goals
    chapters:
      - file: chapters/global-goals/overview
      - file: chapters/global-goals/selection
      - file: chapters/global-goals/optimisation
      - file: chapters/global-goals/calendar
      - file: chapters/global-goals/history
  - caption: Emerging-markets four-factor
    chapters:
      - file: chapters/em-four-factor/overview
      - file: chapters/em-four-factor/sentiment
      - file: chapters/em-four-factor/score
      - file: chapters/em-four-factor/optimisation
      - file: chapters/em-four-factor/calendar
      - file: chapters/em-four-factor/history
  - caption: World long/short
    chapters:
      - file: chapters/world-long-short/overview
      - file: chapters/world-long-short/score
      - file: chapters/world-long-short/eligibility
      - file: chapters/world-long-short/optimisation
      - file: chapters/world-long-short/calendar
      - file: chapters/world-long-short/history
  - caption: Market neutral
    chapters:
      - file: chapters/market-neutral/overview
      - file: chapters/market-neutral/benchmark
      - file: chapters/market-neutral/optimisation
      - file: chapters/market-neutral/calendar
      - file: chapters/market-neutral/history
  - caption: EU climate standards
    chapters:
      - file: chapters/eu-standards/articles
  - caption: For reviewers
    chapters:
      - file: chapters/review/verify
      - file: chapters/review/explain-and-reconcile
      - file: chapters/review/analysis
      - file: chapters/review/own-limit
      - file: chapters/review/kinds
      - file: chapters/review/own-data
  - caption: Reference
    chapters:
      - file: chapters/reference/glossary
      - file: chapters/reference/rules
      - file: chapters/reference/sections
      - file: chapters/reference/readings
      - file: chapters/reference/formats
      - file: chapters/reference/imports
      - file: chapters/reference/checks
      - file: chapters/reference/results
      - file: chapters/reference/daily
      - file: chapters/reference/commands
      - file: chapters/reference/api
      - file: chapters/reference/parts
      - file: chapters/reference/performance
      - file: chapters/reference/trust
      - file: chapters/reference/extending
