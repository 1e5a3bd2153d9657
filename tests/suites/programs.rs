//! Every source test, example and documented program.

fn main() -> std::process::ExitCode {
    idopt_tests::harness::main(env!("CARGO_BIN_EXE_idopt").as_ref())
}
