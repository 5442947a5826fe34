"""The optimiser: from a `Problem` to weights that the checker has passed, or to the verdict that there are none.

    solve.py        Start here. It picks the method, checks the weights, and reports the dual values.
    conflict.py     For a problem with no solution: which limits cannot hold together.
    nearest.py      For weights by rule: the nearest ones that meet caps and floors (C-26).
    statement.py    The problem as arrays: a range for each security, and a row for each limit on the portfolio.
    tolerances.py   Every tolerance, with its meaning.

    convex/         Problems with no limit on names or sides, solved exactly.
      goals             The least breach of soft limits, and then each goal in its rank.
      formulation       The statement as a cone `program`, which `backend` hands to Clarabel. Also the least breach.
      polish            Clears away dust: the tiny weights that an interior-point solver leaves in place of 0.
      parallel_limits   Settles the dual values of limits that measure the same thing.

    search/         Problems that limit names or sides. The answer comes with a bound, and may fall short of it.
      sides_and_names   Decides whether each security is out, long or short (`choices`), then calls convex/.
      branch_and_bound  Rounds, dives and branches. Each of its `nodes` solves the `perspective` relaxation.
      lagrangian        A bound on the goal from any dual values, with no solver.

    shortcuts/      Savings of time, each proven by that bound before it counts.
      core              Solves for those weights alone that a quick `guess` expects to move.
      certificate       Proves that later steps of a ladder have no solution, without solving them.
      ladder            Finds the first step that has a solution, skipping those that a certificate rules out.

Imports point one way: shortcuts/ uses search/, which uses convex/.
A limit's dual value (shadow price, multiplier) is how much the goal improves when its bounds move up by one unit.
"""
