//! Runs comparisons in a child process, so that a crash or a hang is a finding like any other.
//!
//! The child serves many programs, since starting LLVM costs more than compiling one. Requests and
//! replies are lines of JSON.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use crate::differential::{Settings, Tally, compare};
use crate::generator::Sample;

/// The flag that makes this executable call [`serve`].
pub const SERVE: &str = "--serve";

const TIME_LIMIT: Duration = Duration::from_secs(60);

type Verdict = Result<Tally, String>;

#[derive(Default)]
pub struct Worker(Option<(Child, Receiver<String>)>);

impl Worker {
    pub fn compare(&mut self, sample: &Sample, settings: &Settings) -> Verdict {
        let (child, replies) = self.0.get_or_insert_with(start);
        let request = serde_json::to_string(&(sample, settings)).expect("plain data");
        // If the child has died, the lack of a reply says so.
        let _ = writeln!(child.stdin.as_mut().expect("it is piped"), "{request}");
        let fault = match replies.recv_timeout(TIME_LIMIT) {
            Ok(reply) => return serde_json::from_str(&reply).expect("the child writes only replies"),
            Err(RecvTimeoutError::Timeout) => "does not end".into(),
            Err(RecvTimeoutError::Disconnected) => {
                format!("crashes\n{}", child.wait().expect("it is our child"))
            }
        };
        self.stop();
        Err(fault)
    }

    fn stop(&mut self) {
        if let Some((mut child, _)) = self.0.take() {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop();
    }
}

fn start() -> (Child, Receiver<String>) {
    // Cargo may replace the file during a long run, but not what this link names.
    let mut command = Command::new("/proc/self/exe");
    let mut child = command.arg(SERVE).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("a child");
    let lines = BufReader::new(child.stdout.take().expect("it is piped")).lines();
    let (sender, replies) = mpsc::channel();
    std::thread::spawn(move || lines.map_while(Result::ok).try_for_each(|line| sender.send(line)));
    (child, replies)
}

/// The child's side.
pub fn serve() {
    static PANIC: std::sync::Mutex<String> = std::sync::Mutex::new(String::new());
    std::panic::set_hook(Box::new(|panic| *PANIC.lock().expect("it is held briefly") = panic.to_string()));
    for request in std::io::stdin().lines().map_while(Result::ok) {
        let (sample, settings): (Sample, Settings) = serde_json::from_str(&request).expect("a request");
        let verdict: Verdict = std::panic::catch_unwind(|| compare(&sample, &settings))
            .unwrap_or_else(|_| Err(PANIC.lock().expect("it is held briefly").clone()));
        println!("{}", serde_json::to_string(&verdict).expect("plain data"));
    }
}
