//! Builds the runtime once more, as the static library that goes into executables.
//!
//! Cargo cannot yet depend on such an artifact, so this runs Cargo itself.

use std::env;
use std::path::PathBuf;
use std::process::Command;

fn main() {
    let variable = |name| env::var_os(name).expect("Cargo sets it");
    let runtime = PathBuf::from(variable("CARGO_MANIFEST_DIR")).with_file_name("rt");
    let (folder, target) = (PathBuf::from(variable("OUT_DIR")), variable("TARGET"));
    // A relative path stays right when a build folder is copied to another checkout.
    println!("cargo::rerun-if-changed=../rt");

    // Clippy links nothing, and the build takes a while.
    println!("cargo::rerun-if-env-changed=CLIPPY_ARGS");
    if env::var_os("CLIPPY_ARGS").is_some() {
        return println!("cargo::rustc-env=IDOPT_RUNTIME_ARCHIVE=/dev/null");
    }

    let status = Command::new(variable("CARGO"))
        .current_dir(&runtime)
        .args(["rustc", "--release", "--lib", "--crate-type=staticlib", "--target"])
        .arg(&target)
        .arg("--target-dir")
        .arg(&folder)
        // One small object, with only the parts of the standard library that it uses, links quickly.
        .envs(
            [
                ("LTO", "fat"),
                ("PANIC", "abort"),
                ("CODEGEN_UNITS", "1"),
                ("OPT_LEVEL", "2"),
                ("DEBUG", "false"),
            ]
            .map(|(setting, value)| (format!("CARGO_PROFILE_RELEASE_{setting}"), value)),
        )
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        .status();
    assert!(status.is_ok_and(|status| status.success()), "the runtime's static library did not build");
    let archive = folder.join(target).join("release/libidopt_rt.a");
    println!("cargo::rustc-env=IDOPT_RUNTIME_ARCHIVE={}", archive.display());
}
