//! `--profile`. Each worker notes which loop it is in, and the thread that started the run, which
//! has nothing else to do, samples the notes. No loop reads a clock, so short ones are not distorted.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::abi::SiteId;
use crate::description::Description;
use crate::run::lock;
use crate::worker::worker;

const INTERVAL: Duration = Duration::from_micros(500);
const SHOWN_CHARACTERS: usize = 48;

/// What a worker notes instead of a loop's site.
const IDLE: usize = usize::MAX;
pub const OUTSIDE_LOOPS: usize = usize::MAX - 1;

#[derive(Default)]
pub struct Profile {
    notes: Mutex<Vec<Arc<AtomicUsize>>>,
    tallies: Mutex<BTreeMap<SiteId, Tally>>,
}

/// In seconds.
#[derive(Default)]
struct Tally {
    /// Each moment is shared among the threads that are at work.
    share: f64,
    /// The time for which some thread was in the loop, and that time summed over the threads.
    occupied: f64,
    work: f64,
}

/// Notes that this thread is now in the loop at `site`, and returns the note that it had.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_note_loop(site: SiteId) -> SiteId {
    let Some(note) = &worker().current_loop else { return IDLE };
    let previous = note.load(Relaxed);
    note.store(site, Relaxed);
    previous
}

impl Profile {
    pub fn add_worker(&self) -> Arc<AtomicUsize> {
        let note = Arc::new(AtomicUsize::new(IDLE));
        lock(&self.notes).push(Arc::clone(&note));
        note
    }

    pub fn sample_until(&self, is_over: impl Fn() -> bool) {
        let mut last = Instant::now();
        while !is_over() {
            std::thread::sleep(INTERVAL);
            let mut sites: Vec<_> = lock(&self.notes).iter().map(|note| note.load(Relaxed)).collect();
            sites.retain(|&site| site != IDLE);
            self.record(&mut sites, std::mem::replace(&mut last, Instant::now()).elapsed().as_secs_f64());
        }
    }

    fn record(&self, sites: &mut [SiteId], seconds: f64) {
        sites.sort_unstable();
        let mut tallies = lock(&self.tallies);
        for threads in sites.chunk_by(SiteId::eq) {
            let (tally, work) = (tallies.entry(threads[0]).or_default(), seconds * threads.len() as f64);
            tally.share += work / sites.len() as f64;
            tally.occupied += seconds;
            tally.work += work;
        }
    }

    /// A line for each loop that was seen, the costliest first. A loop's time leaves out the
    /// loops in it that have their own line.
    pub fn report(&self, description: &Description) -> String {
        let tallies = lock(&self.tallies);
        let total: f64 = tallies.values().map(|tally| tally.share).sum();
        let mut rows: Vec<_> = tallies.iter().collect();
        rows.sort_by(|(_, a), (_, b)| b.share.total_cmp(&a.share));
        let mut report = String::from("  seconds   share  threads  loop\n");
        for (&site, Tally { share, occupied, work }) in rows {
            let (percent, threads, place) =
                (100.0 * share / total, work / occupied, place(description, site));
            let _ = writeln!(report, "{share:9.4} {percent:6.1}% {threads:8.1}  {place}");
        }
        report
    }
}

fn place(description: &Description, site: SiteId) -> String {
    let Some(site) = description.sites.get(site) else { return "(outside loops)".into() };
    let line = &description.lines[site.line];
    let text: String = line.text.chars().skip(site.column - 1).take(SHOWN_CHARACTERS).collect();
    format!("{}:{}:{}  {}", line.file, line.number, site.column, text.trim_end())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_moment_is_shared_among_the_threads_at_work() {
        let profile = Profile::default();
        profile.record(&mut [7, 3, 7, 7], 4.0);
        profile.record(&mut [7], 4.0);
        let figures: Vec<_> =
            lock(&profile.tallies).values().map(|each| (each.share, each.work / each.occupied)).collect();
        assert_eq!(figures, [(1.0, 1.0), (7.0, 2.0)]);
    }
}
