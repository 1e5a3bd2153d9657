//! Whether arrays are full, and how bold it is to assume so.
//!
//! An array whose making is out of sight is trusted to be full unless some comprehension of its type may
//! leave holes. Doubt costs only code: the version for arrays with holes is then optimized too.
//! Scheduling has made every read `Pending` whose slot may be late or may be emptied again.

use idopt_core::Read;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::affine::model::Tolerance;
use crate::ir::*;

#[derive(Default)]
pub struct Fullness {
    /// For the arrays of this function, what assuming it costs, or `None` if it is hopeless.
    prices: FxHashMap<Value, Option<Tolerance>>,
    /// The types of arrays that may have holes.
    doubted: FxHashSet<Type>,
    trusted: FxHashSet<Type>,
}

impl Fullness {
    pub fn start_function(&mut self) {
        self.prices.clear();
    }

    /// Whether a type was trusted and later came into doubt, so that the pass should start again.
    pub fn trusted_wrongly(&mut self) -> bool {
        !std::mem::take(&mut self.trusted).is_disjoint(&self.doubted)
    }

    /// What it costs to assume that a load from `array` finds its slot full.
    pub fn price(&mut self, array: Value, presence: Presence, values: &Values) -> Option<Tolerance> {
        let ty = values[array];
        match self.prices.get(&array) {
            _ if presence == Presence::Pending => None,
            Some(&price) => price,
            None if self.doubted.contains(&ty) => Some(Tolerance::Plausible),
            None => {
                self.trusted.insert(ty);
                Some(Tolerance::Safe)
            }
        }
    }

    /// Learns from an instruction, and drops its presence check if its array is surely full.
    pub fn visit(&mut self, instruction: &mut Instruction) {
        let is_full = |array| self.prices.get(array) == Some(&Some(Tolerance::Nothing));
        match &mut instruction.op {
            Op::Load { read: Read::Fetch, presence: presence @ Presence::Settled, .. }
                if is_full(&instruction.operands[0]) =>
            {
                *presence = Presence::Full;
            }
            Op::Accumulate { presence } => {
                if *presence == Presence::Settled && instruction.operands.iter().all(is_full) {
                    *presence = Presence::Full;
                }
                self.prices
                    .extend(instruction.results.iter().map(|&array| (array, Some(Tolerance::Nothing))));
            }
            Op::Fill(_) => {
                let unfinished = instruction.regions.iter().flat_map(|region| &region.parameters);
                self.prices.extend(unfinished.map(|&array| (array, None)));
            }
            _ => {}
        }
    }

    /// Learns from the fast version of a nest, which runs if assumptions of the given boldness hold.
    pub fn note_proved(&mut self, nest: &Instruction, assumed: Tolerance, values: &Values) {
        match nest.op {
            Op::Fill(Fill { tracked: false, deferred, .. }) => {
                let price = if deferred { assumed.max(Tolerance::Safe) } else { assumed };
                self.note(nest, price, values);
            }
            _ => self.note_unproved(nest, values),
        }
    }

    pub fn note_unproved(&mut self, nest: &Instruction, values: &Values) {
        match nest.op {
            Op::Fill(Fill { tracked: true, .. }) => self.note(nest, Tolerance::Plausible, values),
            Op::Fill(_) => self.note_proved(nest, Tolerance::Nothing, values),
            _ => {}
        }
    }

    fn note(&mut self, fill: &Instruction, price: Tolerance, values: &Values) {
        for &array in &fill.results[..fill.regions[0].parameters.len()] {
            self.prices.insert(array, Some(price));
            if price == Tolerance::Plausible {
                self.doubted.insert(values[array]);
            }
        }
    }
}
