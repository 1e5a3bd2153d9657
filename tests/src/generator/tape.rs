//! Decisions read from bytes. Zero always makes the first choice, and a tape that has run out reads zero.

#[derive(Default)]
pub struct Tape(std::vec::IntoIter<u8>);

impl Tape {
    pub fn new(bytes: Vec<u8>) -> Self {
        Tape(bytes.into_iter())
    }

    pub fn below(&mut self, count: usize) -> usize {
        usize::from(self.0.next().unwrap_or(0)) * count / 256
    }

    pub fn between(&mut self, low: i64, high: i64) -> i64 {
        low + self.below((high - low + 1) as usize) as i64
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == count - 1
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn pick_any<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        (!choices.is_empty()).then(|| self.pick(choices))
    }

    /// The position of one of the weights.
    pub fn weighted(&mut self, weights: &[usize]) -> usize {
        let (drawn, mut sum) = (self.below(weights.iter().sum()), 0);
        let reaches = |weight: &usize| {
            sum += weight;
            drawn < sum
        };
        weights.iter().position(reaches).expect("the draw is below the sum")
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for first in 0..items.len().saturating_sub(1) {
            items.swap(first, first + self.below(items.len() - first));
        }
    }
}
