"""Other people's results: a file goes in, and one tidy table comes out, which can be set beside a campaign's.

`read_paths` or `read_frame` reads one source, and `join_sources` makes the table of them all.

The table
---------
It has a row for each run, and one for each mean that a source states without its runs. In these rows, 0 or an empty
text stands for what no source says. The columns that `hep.load_results` has too are:

    variant         the algorithm's name
    variant_id      "outside " and that name
    reconstructed   whether the source, as hep's own exports do, marks the algorithm as a reconstruction
    suite           the suite's name, such as cec2017, or CEC for competition files whose suite nothing names
    function        the function's number, or 0 if it has only a name
    function_name   the function's name
    function_class  its class in the words of its suite, such as hybrid
    dim             the number of variables
    shift           how far the optimum was moved
    budget          the evaluations that a run was allowed
    instance        which instance of the function it was
    problem_id      the id of the same problem in a campaign, or else one made of the suite, function, size and shift;
                    a condition follows it in square brackets
    maximize        whether the highest value wins
    f_opt           the optimum; 0 for errors whose optimum is not given, and NaN for function values without one
    seed            the run's number in its source, or else the row's place among those of its problem
    error           the run's final error, or the stated mean error; NaN where f_opt is NaN
    best_f          f_opt plus the error, f_opt less the error where the highest wins, or as given where f_opt is NaN
    status          "failed" for a run that the source marks as failed or infeasible, and otherwise "ok"
    failure         the file in which a run failed, as a short text, or None
    evaluations     the evaluations that the run used, or else the last one in its trace
    trace           an array of shape (n, 2), with rows of (evaluation, best f so far), or None

No source gives `method`, `settings`, `factors`, `curves`, `seconds` or `best_x`, so they are empty. These are added:

    outside             true in these rows, and false in a campaign's
    condition           what else sets the problem apart, such as noise=0.1
    mean_only           whether the row is a stated mean, and not a run
    stated_runs         how many runs that mean stands for
    stated_std          their standard deviation, or NaN
    stated_rounding     half a unit of that mean's last printed digit
    assumed             which of suite, dim and budget are taken from the other sources, as a tuple
    stated_evaluations  the evaluations that the run used, only if the source itself says so
    milestones          how many milestones the run's file has, if that is a competition's
    logged              whether the trace is IOHprofiler's, which has the very evaluation that found the best value

A milestone is a count of evaluations at which a competition records the error. Its papers may call it a checkpoint.

The steps
---------
hep ranks only what it is sure of. A step that is not sure raises a `Refusal` (`refusals.py`), which shows the first
rows and the commands to try. `options.py` checks the answers, and they set the same roles as known words do.

1. `cells` finds the cells of each file, within `limits.py`.
2. `reading.py` hands them to `tables`, `matrices` or `logs`, which give each row and column a role with the help of
   `words`. Each returns a `Source` with an entry for every run or mean, as defined in `entries.py`.
   `outcome.py` keeps account of the files that were read, left out or refused.
3. `tidy` makes the table of all the sources' entries.
"""
