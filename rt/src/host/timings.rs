//! What `--repeat` and `--json` print.

use std::fmt::{self, Write};
use std::time::Duration;

/// The seconds of each run, in the order of the runs.
#[derive(Default)]
pub struct Timings(Vec<f64>);

impl Timings {
    pub fn add(&mut self, time: Duration) {
        self.0.push(time.as_secs_f64());
    }

    /// The minimum, the median, and the spread: the range as a fraction of the median.
    fn summary(&self) -> (f64, f64, f64) {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len() - 1;
        let median = sorted[last / 2].midpoint(sorted[sorted.len() / 2]);
        (sorted[0], median, (sorted[last] - sorted[0]) / median.max(f64::MIN_POSITIVE))
    }

    /// The members of `--json` that follow the result.
    pub fn json_members(&self, threads: usize, counters: &[(&str, usize)]) -> String {
        let (minimum, median, spread) = self.summary();
        let mut json = format!(
            "\"threads\": {threads}, \"runs\": {}, \"minimum\": {minimum:?}, \"median\": {median:?}, \
             \"spread\": {spread:?}, \"seconds\": {:?}",
            self.0.len(),
            self.0
        );
        counters.iter().for_each(|(name, count)| _ = write!(json, ", \"{name}\": {count}"));
        json
    }
}

impl fmt::Display for Timings {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (runs, (minimum, median, spread)) = (self.0.len(), self.summary());
        writeln!(
            out,
            "runs: {runs}\nminimum: {minimum:.6} s\nmedian: {median:.6} s\nspread: {:.1}%",
            100.0 * spread
        )
    }
}

/// Escapes what is written to it for the inside of a JSON string.
pub struct JsonString<W>(pub W);

impl<W: Write> Write for JsonString<W> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|character| match character {
            '"' | '\\' => write!(self.0, "\\{character}"),
            ..' ' => write!(self.0, "\\u{:04x}", u32::from(character)),
            _ => self.0.write_char(character),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_of_an_even_count_lies_between_two_runs() {
        let timings = Timings(vec![5.0, 1.0, 3.0, 1.0]);
        assert_eq!(timings.to_string(), "runs: 4\nminimum: 1.000000 s\nmedian: 2.000000 s\nspread: 200.0%\n");
    }

    #[test]
    fn json_escapes_the_result() {
        let mut escaped = JsonString(String::new());
        escaped.write_str("\"a\\\n").unwrap();
        assert_eq!(escaped.0, r#"\"a\\\u000a"#);
    }

    #[test]
    fn json_has_the_times_and_the_counters() {
        assert_eq!(
            Timings(vec![0.5]).json_members(2, &[("suspensions", 7)]),
            r#""threads": 2, "runs": 1, "minimum": 0.5, "median": 0.5, "spread": 0.0, "seconds": [0.5], "suspensions": 7"#
        );
    }
}
