//! The figures of `--time-passes`.

use std::fmt;
use std::time::{Duration, Instant};

pub struct Stopwatch {
    lap_start: Instant,
    /// In the order of first occurrence. A pass that runs several times has their sum.
    laps: Vec<(String, Duration)>,
}

impl Stopwatch {
    pub fn start() -> Self {
        Stopwatch { lap_start: Instant::now(), laps: Vec::new() }
    }

    /// Charges the time since the last lap to `name`.
    pub fn lap(&mut self, name: &str) {
        let elapsed = std::mem::replace(&mut self.lap_start, Instant::now()).elapsed();
        match self.laps.iter_mut().find(|(known, _)| known == name) {
            Some((_, sum)) => *sum += elapsed,
            None => self.laps.push((name.into(), elapsed)),
        }
    }
}

impl fmt::Display for Stopwatch {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total = ("total".into(), self.laps.iter().map(|(_, time)| time).sum());
        let mut rows = self.laps.iter().chain([&total]);
        rows.try_for_each(|(name, time)| writeln!(out, "{:9.2} ms  {name}", time.as_secs_f64() * 1e3))
    }
}
