//! Where a load of a stencil lies, in one dimension, relative to the slot that is being computed.

use crate::affine::isl::Result;
use crate::affine::model::*;

/// The furthest that a stencil may reach in one stage.
const LONGEST_REACH: i128 = 4;

/// How many slots below and how many above.
pub type Reach = [i64; 2];

pub enum Neighbour {
    /// It lies within this reach.
    Near(Reach),
    /// Its coordinate is that of the slot plus `offset`, modulo `period`. If the array's extent is the
    /// period, that is a neighbour on a ring.
    Periodic { offset: i64, period: Linear },
}

impl Neighbour {
    /// `slot` and `extent` are those of the array that is being computed.
    pub fn of(
        load: &Access,
        dimension: usize,
        slot: &Linear,
        extent: &Linear,
        symbols: &mut Symbols,
    ) -> Result<Option<Self>> {
        let distance = load.index[dimension].clone() - slot;
        let (distance, period) = match without_remainder(&distance, symbols) {
            Some(congruent) => congruent,
            None => {
                let below = furthest(&load.path, distance.clone() * -1, symbols)?;
                if let Some((below, above)) = below.zip(furthest(&load.path, distance.clone(), symbols)?) {
                    return Ok(Some(Neighbour::Near([below, above])));
                }
                (distance, extent.clone())
            }
        };
        if !symbols.is_plain(slot) || !period.symbols().all(|it| symbols.is_parameter(it)) {
            return Ok(None);
        }
        symbols.mention_bounds(&[(period.clone(), slot.clone())])?;
        let offset = offset_modulo(&load.path, &distance, &period, symbols)?;
        Ok(offset.map(|offset| Neighbour::Periodic { offset, period }))
    }

    pub fn reach(&self) -> Reach {
        match *self {
            Neighbour::Near(reach) => reach,
            Neighbour::Periodic { offset, .. } => [(-offset).max(0), offset.max(0)],
        }
    }
}

/// If `form` holds a remainder, a form with its dividend instead, and the modulus of their congruence.
fn without_remainder(form: &Linear, symbols: &Symbols) -> Option<(Linear, Linear)> {
    form.terms.iter().find_map(|&(symbol, factor)| match symbols.meaning(symbol) {
        Meaning::Remainder { dividend, divisor, .. } => {
            Some((form.clone() + (dividend.clone() - symbol) * factor, divisor.clone()))
        }
        _ => None,
    })
}

/// The least small number, from 0, that `distance` does not exceed along `path`.
fn furthest(path: &Path, distance: Linear, symbols: &mut Symbols) -> Result<Option<i64>> {
    for reach in 0..=LONGEST_REACH {
        let is_within = match distance.as_constant() {
            Some(distance) => distance <= reach,
            None => symbols.when(path, Condition::less(reach, &distance)).is_empty()?,
        };
        if is_within {
            return Ok(Some(reach as i64));
        }
    }
    Ok(None)
}

/// The small number that `distance` always equals along `path`, give or take one period.
fn offset_modulo(
    path: &Path,
    distance: &Linear,
    period: &Linear,
    symbols: &mut Symbols,
) -> Result<Option<i64>> {
    let images = [0, -1, 1].map(|turns| distance.clone() + period.clone() * turns);
    if let Some(offset) = images.iter().filter_map(Linear::as_constant).find(|it| it.abs() <= LONGEST_REACH) {
        return Ok(Some(offset as i64));
    }
    for offset in (1..=LONGEST_REACH).flat_map(|length| [-length, length]) {
        let is_congruent =
            Condition::Any(images.iter().map(|image| Condition::equal(image, offset)).collect());
        if symbols.when(path, is_congruent.negated()).is_empty()? {
            return Ok(Some(offset as i64));
        }
    }
    Ok(None)
}
