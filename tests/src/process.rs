//! Running the real `idopt` binary, and other programs, with a time limit.

use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

const TIME_LIMIT: Duration = Duration::from_secs(120);

#[derive(Clone, Debug)]
pub struct Finished {
    /// The negated signal if one ended the process. The time limit ends it with `SIGKILL`.
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
    pub peak_megabytes: u64,
}

pub fn repository_root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the tests are in a workspace").into()
}

/// Runs `command` to its end with `input` on its standard input.
pub fn run(command: &mut Command, input: &str) -> Finished {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let [feed, out, err] = ["in", "out", "err"].map(|name| folder.path().join(name));
    fs::write(&feed, input).expect("a temporary file");
    let create = |path| File::create(path).expect("a temporary file");
    command.stdin(File::open(&feed).expect("a temporary file")).stdout(create(&out)).stderr(create(&err));
    command.env_remove("IDOPT_THREADS");
    let child = command.spawn().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let (status, peak_megabytes) = wait(child);
    let read = |path| String::from_utf8_lossy(&fs::read(path).expect("a temporary file")).into_owned();
    let status = status.code().or(status.signal().map(|signal| -signal)).expect("the process has ended");
    Finished { status, stdout: read(&out), stderr: read(&err), peak_megabytes }
}

/// The standard library does not report a child's peak memory, so this waits through `wait4`.
fn wait(child: Child) -> (ExitStatus, u64) {
    let process = child.id() as libc::pid_t;
    let (ended, timer) = mpsc::channel::<()>();
    std::thread::spawn(move || {
        if timer.recv_timeout(TIME_LIMIT) == Err(RecvTimeoutError::Timeout) {
            // SAFETY: a plain system call. The child is still being waited for, so the id is its own.
            unsafe { libc::kill(process, libc::SIGKILL) };
        }
    });
    let mut status = 0;
    // SAFETY: `rusage` is plain integers, and both pointers are to live locals.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        assert_eq!(libc::wait4(process, &mut status, 0, &mut usage), process);
        usage
    };
    drop(ended);
    (ExitStatus::from_raw(status), usage.ru_maxrss as u64 / 1024)
}
