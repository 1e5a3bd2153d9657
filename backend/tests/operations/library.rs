use std::process::Command;

use idopt_backend::{Export, Library, link_library};

use super::*;

#[test]
fn c_calls_both_kinds_of_library() {
    let (module, sources) = (matrix_and_element(), sources());
    let exports = [Export { name: "pick'", module: &module, sources: &sources }];
    for (kind, name) in [(Library::Shared, "libgrid.so"), (Library::Object, "grid.o")] {
        let folder = tempfile::tempdir().unwrap();
        let [library, source, caller] = [name, "caller.c", "caller"].map(|name| folder.path().join(name));
        link_library(&exports, &Options::default(), kind, &library).unwrap();
        std::fs::write(&source, include_str!("caller.c")).unwrap();
        let flags = ["-Wall", "-Werror", "-pthread", "-lm", "-o"];
        assert!(
            Command::new("cc").args([&source, &library]).args(flags).arg(&caller).status().unwrap().success()
        );
        assert!(Command::new(&caller).status().unwrap().success());
    }
}

#[test]
fn a_header_that_someone_wrote_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("grid.h"), "int mine;").unwrap();
    let refusal =
        link_library(&[], &Options::default(), Library::Object, &folder.path().join("grid.o")).unwrap_err();
    assert!(refusal.to_string().contains("would overwrite"));
    assert_eq!(std::fs::read(folder.path().join("grid.h")).unwrap(), b"int mine;");
}
