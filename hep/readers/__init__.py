"""Other people's results: a file goes in, and one tidy table comes out, which can be set beside a campaign's.

`reading.read_paths` or `reading.read_frame` reads one source, and `joining.join_sources` makes the table of them all.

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

`joined_table.py` builds these rows. Before that, `completing.py` takes what is `assumed` from the other sources, and
`directions.py` settles `maximize`; `one_source.py` says which source their refusals are for. For a log, `log_suites.py`
works out `suite` and `function`, and `log_traces.py` reads `trace`.

A milestone is a count of evaluations at which a competition records the error. Its papers may call it a checkpoint.

Which file does which step
--------------------------
1. `options.py` checks what the user states, and `files.py` lists the files of a folder or an archive.
2. `reading.py` hands each file to its reader: `competition.py` for a CEC competition's, `logs.py` for IOHprofiler's and
   COCO's, and otherwise steps 3 and 4. Each gives a `Source` with a list of `ResultEntry`, defined in `entries.py`.
3. `sheet.py` splits a file into rows of cells, with `markup.py` for Markdown and LaTeX. `cells.py` reads the numbers in
   cells, and `blocks.py` finds the tables among the rows.
4. `table.py` reads one table. `synonyms.py` spells out words such as `mu`, and `columns.py` gives each column a role.
   `headings.py`, `rows.py` and `names.py` work out what is said above a cell, beside it and around its table.
   `result_cells.py` picks the cells that count. The words that these know are in `labels.py` and `statistic_labels.py`.
5. `overlaps.py` settles the results that a source holds twice.
6. `joining.py` fills in what a source leaves unsaid and builds the table, once `functions.py` has matched the functions
   and `errors_or_values.py` has turned function values into errors. `description.py` says how each source was read.

A step that is not sure raises a `Refusal`, which `refusals.py` words.
"""
