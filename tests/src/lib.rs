//! Source tests, the reference evaluator and the program generator.
