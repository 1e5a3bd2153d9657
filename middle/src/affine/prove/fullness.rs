//! Finds the arrays whose slots are all written, and how much it risks to assume so of the others.
//!
//! An array whose making is out of sight is trusted to be full unless it may come from a comprehension
//! that can leave holes. Doubt costs only code: the version for arrays with holes is then optimized too.
//! Scheduling has made every read `Pending` whose slot may be late or may be emptied again.

use idopt_core::Read;
use rustc_hash::FxHashMap;

use crate::affine::model::Tolerance;
use crate::analysis::points_to::{PointsTo, Sites};
use crate::ir::*;

pub struct Fullness {
    points_to: PointsTo,
    function: FunctionId,
    /// How many values the function had before the pass. `points_to` knows only those.
    old_values: usize,
    /// For each value in a second version of a nest, the one in the first.
    originals: Substitution,
    /// For the arrays of this function, what assuming it costs, or `None` if it is hopeless.
    prices: FxHashMap<Value, Option<Tolerance>>,
    /// The arrays that may have holes.
    doubted: Sites,
    trusted: Sites,
}

impl Fullness {
    pub fn new(module: &Module) -> Self {
        let (points_to, (originals, prices, doubted, trusted)) = (PointsTo::of(module), Default::default());
        Fullness { points_to, function: module.entry, old_values: 0, originals, prices, doubted, trusted }
    }

    pub fn start_function(&mut self, id: FunctionId, function: &Function) {
        (self.function, self.old_values) = (id, function.values.len());
        self.originals.clear();
        self.prices.clear();
    }

    /// Learns which values a copy of a nest has in place of the original's.
    pub fn note_copy(&mut self, renaming: &Substitution) {
        self.originals.extend(renaming.iter().map(|(&original, &copy)| (copy, original)));
    }

    /// Whether an array was trusted and later came into doubt, so that the pass should start again.
    pub fn trusted_wrongly(&mut self) -> bool {
        !std::mem::take(&mut self.trusted).is_disjoint(&self.doubted)
    }

    /// What it costs to assume that a load from `array` finds its slot full.
    pub fn price(&mut self, array: Value, presence: Presence) -> Option<Tolerance> {
        let sites = self.original(array).map_or(&[][..], |array| self.points_to.sites(self.function, array));
        match self.prices.get(&array) {
            _ if presence == Presence::Pending => None,
            Some(&price) => price,
            None if sites.iter().any(|site| self.doubted.contains(site)) => Some(Tolerance::Plausible),
            None => {
                self.trusted.extend(sites);
                Some(Tolerance::Safe)
            }
        }
    }

    fn original(&self, value: Value) -> Option<Value> {
        Some(resolve(&self.originals, value))
            .filter(|original| (original.as_u32() as usize) < self.old_values)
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

    /// Learns from a version of a nest. If it is guarded, the next version tells the rest, unless that is cold.
    pub fn note_version(&mut self, nest: &Instruction, is_guarded: bool) {
        let Op::Fill(fill) = nest.op else { return };
        let price = match fill {
            Fill { tracked: true, .. } => Tolerance::Plausible,
            Fill { deferred, .. } if deferred || is_guarded => Tolerance::Safe,
            _ => Tolerance::Nothing,
        };
        for &array in &nest.results[..nest.regions[0].parameters.len()] {
            self.prices.insert(array, Some(price));
            if let (Tolerance::Plausible, Some(original)) = (price, self.original(array)) {
                self.prices.insert(original, Some(price));
                self.doubted.insert(self.points_to.made_as(self.function, original));
            }
        }
    }
}
