site_name: gamekit
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Using gamekit:
      - mergers.md
      - pyblp.md
      - command-line.md
      - files.md
      - verdicts.md
      - bounds.md
      - sweeps.md
      - plots.md
  - Games:
      - demand.md
      - games/pricing.md
      - games/quantities.md
      - games/inventory.md
      - games/capacity.md
      - games/simulated-choice.md
      - games/design.md
      - games/markov.md
      - games/auction.md
      - defining-games.md
  - Solvers:
      - solvers/index.md
      - solvers/contraction.md
      - solvers/newton.md
      - solvers/enumeration.md
      - solvers/bounder.md
      - solvers/bounder-milp.md
      - solvers/column-generation.md
      - solvers/mpec.md
      - solvers/writing.md
  - Reference:
      - reference.md
      - architecture.md
      - benchmarks.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            members_order: source
            filters:
              - "!^_"
              # The methods by which built-in games offer their structure, which are not public.
              - "!^(decision_positions|all_payoffs|local_evidence|searched_reply|own_check)$"
              - "!^(markup_map|markup_derivative|markup_fallback|unbounded_payoff|reply_map|scaled_gradient)$"
              - "!^(narrow_box|outcome_range|payoff_range|reply_game|markov_system)$"
              - "!^(choice_model|equivalent_point|best_prices|continuations|functions|.*_problem)$"
