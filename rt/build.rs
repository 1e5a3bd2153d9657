//! Links bdwgc statically, so that it travels inside the compiler and the executables that it writes.

use std::path::PathBuf;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let found = Command::new("cc").arg("-print-file-name=libgc.a").output().expect("`cc` should run");
    let archive = PathBuf::from(String::from_utf8_lossy(&found.stdout).trim());
    match archive.parent() {
        Some(folder) if archive.is_absolute() => {
            println!("cargo::rustc-link-search=native={}", folder.display());
            println!("cargo::rustc-link-lib=static=gc");
        }
        _ => println!("cargo::error=libgc.a is missing: install bdwgc (libgc-dev on Debian and Ubuntu)"),
    }
}
