//! Proves that a store at `mod (i + s) n` covers its range, when `i` takes `n` consecutive values.
//!
//! Whatever the other indices are, the remainder then takes each value below `n` once. So the store
//! writes the same slots, as often, as one at `i - first`, and coverage and independence may be proved
//! of that instead. The order of a recurrence may not, so an array that reads itself is left alone.

use super::checks::Attempt;
use crate::affine::isl::Result;
use crate::affine::model::*;
use crate::ir::Value;

impl Attempt<'_> {
    /// Replaces the remainders that only permute the stores to `arrays`.
    pub fn undo_rotations(&mut self, nest: &mut Nest, arrays: &[Value]) -> Result<()> {
        if nest.accesses.iter().any(|it| arrays.contains(&it.array) && it.kind != Kind::Store) {
            return Ok(());
        }
        for store in nest.accesses.iter_mut().filter(|it| arrays.contains(&it.array)) {
            // The offset of an inner rotation may depend on an outer index.
            let mut symbols: Vec<_> = store.index.iter().flat_map(Linear::symbols).collect();
            symbols.sort_unstable_by(|a, b| b.cmp(a));
            symbols.dedup();
            for symbol in symbols {
                if let Some(position) = self.unrotated(symbol, store)? {
                    for subscript in &mut store.index {
                        *subscript =
                            (position.clone() - symbol) * subscript.coefficient(symbol) + &*subscript;
                    }
                }
            }
        }
        Ok(())
    }

    /// What may stand for `remainder` in a store, if it is a rotation of one loop's range.
    fn unrotated(&mut self, remainder: Symbol, store: &Access) -> Result<Option<Linear>> {
        let symbols = &self.symbols;
        let Meaning::Remainder { dividend, divisor, floored } = symbols.meaning(remainder).clone() else {
            return Ok(None);
        };
        let is_exact =
            store.path.is_exact(symbols) && symbols.is_exact(&dividend) && symbols.is_exact(&divisor);
        let turns = |it: &&Loop| it.step.unsigned_abs() == 1 && dividend.coefficient(it.index).abs() == 1;
        let Some(it) = store.path.loops().filter(turns).last().filter(|_| is_exact) else { return Ok(None) };

        // Nothing else about the store may depend on that loop's index.
        let mut others: Vec<_> =
            store.index.iter().flat_map(Linear::symbols).filter(|&it| it != remainder).collect();
        others.extend(dividend.symbols().filter(|&symbol| symbol != it.index).chain(divisor.symbols()));
        for step in &store.path.0 {
            match step {
                Step::Loop(other) => others.extend(other.first.symbols().chain(other.last.symbols())),
                Step::When(test) => others.extend(test.symbols()),
                Step::Opaque => {}
            }
        }
        if symbols.closure(others).contains(&it.index) {
            return Ok(None);
        }
        let (low, high) = if it.step > 0 { (&it.first, &it.last) } else { (&it.last, &it.first) };
        let mut is_whole = Condition::equal(high.clone() - low + 1, divisor);
        if !floored {
            is_whole = is_whole.and(Condition::at_most(0, dividend));
        }
        Ok(self.always(&store.path, is_whole, self.limit)?.then(|| Linear::from(it.index) - low))
    }
}
