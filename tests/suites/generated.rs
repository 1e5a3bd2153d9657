//! The compiler against the reference evaluator, on generated programs.

fn main() -> std::process::ExitCode {
    idopt_tests::campaign::main()
}
