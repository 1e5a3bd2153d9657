//! Proves that a `Fill` writes no slot twice and leaves none empty, and that it writes what it reads.

use super::checks::{Attempt, sites};
use super::delinearise::View;
use super::order;
use crate::affine::MOST_STORES;
use crate::affine::isl::{Points, Result, Set};
use crate::affine::model::*;
use crate::ir::*;

impl Attempt<'_> {
    /// Proves what it can about the arrays of a `Fill`. Gives `None` if it must run as dataflow.
    pub fn prove_fill(
        &mut self,
        builder: &mut Builder,
        original: &Instruction,
        mut fill: Fill,
        nest: &Nest,
        unproved: &[&Access],
    ) -> Result<Option<Fill>> {
        if !fill.tracked {
            // That of a strict program, which answers for its own slots.
            return Ok(Some(fill));
        }
        let arrays = self.region.parameters.clone();
        let own: Vec<_> = nest.accesses.iter().filter(|access| arrays.contains(&access.array)).collect();
        let (stores, loads): (Vec<_>, Vec<_>) = own.iter().partition(|access| access.kind == Kind::Store);
        let needs_order = original.regions.len() == 2;
        let is_hidden = arrays.iter().any(|array| nest.escaping.contains(array));
        if is_hidden || stores.len() > MOST_STORES || (fill.recurrent && !needs_order) {
            if needs_order {
                self.remark(original.span, "runs as dataflow: not every use of the array is in sight");
            }
            return Ok((!needs_order).then_some(fill));
        }
        let unproved: Vec<_> = unproved.iter().filter(|access| arrays.contains(&access.array)).collect();
        unproved
            .iter()
            .flat_map(|access| &access.index)
            .for_each(|subscript| self.symbols.rely_on(subscript));

        let mut is_disjoint = true;
        let mut is_covered = unproved.iter().all(|access| access.kind != Kind::Store);
        let mut written = Vec::new();
        for &array in &arrays {
            let stores: Vec<_> = nest.accesses_to(array, Kind::Store).collect();
            is_disjoint = is_disjoint && self.are_disjoint(&stores)?;
            let slots = self.surely_written(&stores);
            let view = self.strides.views.get(&array).cloned().unwrap_or_else(|| {
                let bounds = self.symbols.bounds(array, builder.values[array].rank());
                View { bounds: bounds.unwrap_or_default(), is_meant_to_be_full: false }
            });
            is_covered = is_covered && is_disjoint && {
                let holes = self.symbols.rectangle(&view.bounds).subtract(&slots).parameters();
                match view.is_meant_to_be_full {
                    true => self.assumptions.rule_out_failing(&holes)?,
                    false => self.assumptions.rule_out(&holes, self.limit)?,
                }
            };
            written.push(slots);
        }
        fill.disjoint = is_disjoint && !is_covered;
        if is_covered {
            fill.tracked = false;
            self.edit(sites(stores), |op| {
                if let Op::Store { tracked, .. } = op {
                    *tracked = false;
                }
            });
        }
        self.remark(
            original.span,
            match (is_covered, is_disjoint) {
                (true, _) => "a flat array: each slot is written exactly once",
                (false, true) => "keeps a presence map: a slot may stay empty",
                (false, false) => "keeps a presence map: a slot may be written twice",
            },
        );

        for &load in &loads {
            let written = &written[arrays.iter().position(|&array| array == load.array).unwrap_or_default()];
            let is_written = is_covered || {
                let missed = self.symbols.slots(load).range().subtract(written).parameters();
                self.assumptions.rule_out(&missed, self.limit.min(Tolerance::Safe))?
            };
            self.set_presence([load], if is_written { Presence::Full } else { Presence::Settled });
        }
        let is_ordered = order::order(self, builder, nest, &own, is_disjoint, fill.gated)?;
        Ok(is_ordered.then_some(fill))
    }

    fn are_disjoint(&mut self, stores: &[&Access]) -> Result<bool> {
        let (mut collisions, mut earlier) = (Set::empty(), Points::empty());
        for store in stores {
            if store.path.0.contains(&Step::Opaque) {
                return Ok(false);
            }
            let slots = self.symbols.slots(store);
            let again = slots.then(&slots.reverse()).subtract(&slots.domain().identity());
            collisions =
                collisions.union(&again.parameters()).union(&slots.range().intersect(&earlier).parameters());
            earlier = earlier.union(&slots.range()).coalesce();
        }
        if stores.iter().all(|store| store.is_exact(&self.symbols)) {
            self.assumptions.rule_out_failing(&collisions)
        } else {
            self.assumptions.rule_out(&collisions, self.limit)
        }
    }

    fn surely_written(&mut self, stores: &[&Access]) -> Points {
        let mut written = Points::empty();
        for store in stores {
            if store.is_exact(&self.symbols) {
                written = written.union(&self.symbols.slots(store).range()).coalesce();
            }
        }
        written
    }
}
