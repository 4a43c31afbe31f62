from hep.analysis.betting import BETTER, EQUIVALENT, WORSE

RELATIONS = {BETTER: "better than", WORSE: "worse than", EQUIVALENT: "equivalent to"}
