//! Divisions of an index, and operations on its bits, in the interior of a loop.
//!
//! While a dividend stays between two multiples of the divisor, its quotient is fixed and its
//! remainder is affine. Neighbours such as `mod (j - 1) n` and `mod (j + 1) n` share one such *period*,
//! so that their addresses differ by a constant. A small constant divisor has periods too short for
//! that. The interior then runs a whole period in each trip, which makes `div j 2` the counter.

use idopt_core::{Binary, Comparison, Division};

use super::interior::Interior;
use super::predict::WIDEST_BORDER;
use crate::affine::form::Form;
use crate::ir::*;
use crate::loops::emit::Emit;

/// Fewer iterations than this in a period do not repay a segment.
const SHORTEST_PERIOD: i64 = 16;
const LONGEST_PERIOD: i64 = 1 << 54;

/// The most iterations in one trip of the interior.
const WIDEST_TRIP: i64 = 4;

pub const WRAPS: &str = "the range is split where an index wraps round";
const RESIDUES: &str = "unrolled so that a divided index is affine";

pub struct Period {
    /// The dividend that came first.
    dividend: Form,
    divisor: Form,
    quotient: Value,
    /// The multiple of the divisor that starts the period.
    base: Value,
    /// Some remainder is of a shifted index, as at a periodic edge. The period is then likely to be long.
    pub is_edge: bool,
}

impl Interior<'_, '_> {
    /// The form of a division of an affine `dividend` that varies by a `divisor` that does not.
    pub(super) fn divide(
        &mut self,
        division: Division,
        dividend: &Form,
        divisor: &Form,
        is_subscript: bool,
    ) -> Option<Form> {
        use Division::*;
        let slope = self.window.slope(dividend);
        let (quotient, remainder) = match divisor.as_constant() {
            Some(constant @ 1..) if slope % constant == 0 => {
                if self.window.has_inner_index(dividend) {
                    return None;
                }
                if self.width > 1 {
                    self.verdict.gains.insert(RESIDUES);
                }
                self.divide_evenly(dividend, constant)
            }
            Some(constant) if constant < SHORTEST_PERIOD * slope.abs() || constant > LONGEST_PERIOD => {
                let fits =
                    |width: &i64| width % self.verdict.wanted_width == 0 && (slope * width) % constant == 0;
                if is_subscript && constant > 0 {
                    self.verdict.wanted_width = (1..=WIDEST_TRIP).find(fits)?;
                }
                return None;
            }
            _ => {
                let (at, turns, remainder) = self.enter_period(dividend, divisor);
                let is_shifted = dividend.without(self.window.counter) != Form::default();
                self.periods[at].is_edge |=
                    is_shifted && matches!(division, FlooredRemainder | TruncatedRemainder);
                (Form::from(self.periods[at].quotient).plus(turns), remainder)
            }
        };
        self.window.limit(self.head, dividend);
        if matches!(division, TruncatedQuotient | TruncatedRemainder) {
            self.window.keep_non_negative(self.head, dividend);
        }
        Some(if matches!(division, TruncatedQuotient | FlooredQuotient) { quotient } else { remainder })
    }

    /// The quotient and remainder for a divisor of the slope.
    fn divide_evenly(&mut self, dividend: &Form, divisor: i64) -> (Form, Form) {
        let rest = dividend.without(self.window.counter);
        let (quotient, remainder): (Form, Form) = match rest.as_constant() {
            Some(rest) => (rest.div_euclid(divisor).into(), rest.rem_euclid(divisor).into()),
            None => {
                let (rest, divisor) = (rest.emit(self.head), self.head.int(divisor));
                let mut part = |division| self.head.divide(division, rest, divisor).into();
                (part(Division::FlooredQuotient), part(Division::FlooredRemainder))
            }
        };
        (quotient.plus_times(self.window.slope(dividend) / divisor, &self.window.counter.into()), remainder)
    }

    /// The form of a shift or a bitwise operation on an affine `index` that varies and an `operand`
    /// that does not.
    pub(super) fn mask(
        &mut self,
        binary: Binary,
        index: &Form,
        operand: &Form,
        is_subscript: bool,
    ) -> Option<Form> {
        let value = operand.emit(self.head);
        match (binary, operand.as_constant()) {
            (Binary::ShiftRight, Some(bits @ 0..54)) => {
                self.divide(Division::FlooredQuotient, index, &(1 << bits).into(), is_subscript)
            }
            (Binary::And, Some(mask @ 1..LONGEST_PERIOD)) if (mask + 1).count_ones() == 1 => {
                self.divide(Division::FlooredRemainder, index, &operand.plus(1), is_subscript)
            }
            // `n - 1` is a mask of the low bits if `n` is a power of two.
            (Binary::And, None) if operand.constant == -1 => {
                let modulus = self.head.add(value, 1);
                let shared = self.head.binary(Binary::And, value, modulus);
                let is_mask = self.head.test(Comparison::Equal, shared, 0);
                self.window.need(self.head, is_mask);
                self.divide(Division::FlooredRemainder, index, &operand.plus(1), is_subscript)
            }
            // The bits below the operand's lowest pass through, and the others are fixed for a period.
            (Binary::And | Binary::Or | Binary::Xor, None) => {
                let negated = self.head.subtract(0, value);
                let lowest = self.head.binary(Binary::And, value, negated);
                self.window.limit(self.head, index);
                let (at, _, low_bits) = self.enter_period(index, &lowest.into());
                let high_bits = Form::from(self.head.binary(binary, self.periods[at].base, value));
                Some(if binary == Binary::And { high_bits } else { high_bits.plus_times(1, &low_bits) })
            }
            _ => None,
        }
    }

    /// Keeps `dividend` within a period. Gives that period's position, how many periods ahead of its
    /// first dividend this one is, and the remainder.
    fn enter_period(&mut self, dividend: &Form, divisor: &Form) -> (usize, i64, Form) {
        let slope = self.window.slope(dividend);
        let is_neighbour = |&(at, turns): &(usize, i64)| {
            let period = &self.periods[at];
            let distance = dividend.plus_times(-turns, divisor).minus(&period.dividend).as_constant();
            period.divisor == *divisor && distance.is_some_and(|it| it.unsigned_abs() <= WIDEST_BORDER as u64)
        };
        let mut candidates = (0..self.periods.len()).flat_map(|at| [0, 1, -1].map(|turns| (at, turns)));
        let (at, turns) = candidates.find(is_neighbour).unwrap_or((self.periods.len(), 0));
        if at == self.periods.len() {
            self.start_period(dividend, divisor);
        }
        let remainder = dividend.plus_times(-turns, divisor).minus(&self.periods[at].base.into());
        let room = divisor.plus(-1).minus(&remainder);
        let (rising, falling) = if slope > 0 { (&remainder, &room) } else { (&room, &remainder) };
        self.window.keep_non_negative(self.head, rising);
        self.window.end_before_negative(self.head, falling);
        self.verdict.gains.insert(WRAPS);
        (at, turns, remainder)
    }

    fn start_period(&mut self, dividend: &Form, divisor: &Form) {
        let slope = self.window.slope(dividend);
        let length = divisor.emit(self.head);
        self.window.need_within(self.head, length, SHORTEST_PERIOD * slope.abs(), LONGEST_PERIOD);
        // A period that is about to end is left to the border, and so every neighbour is soon in this one.
        let ahead = self.window.at_start(self.head, &dividend.plus(WIDEST_BORDER * slope.signum()));
        let length = self.head.max(length, 1);
        let quotient = self.head.divide(Division::FlooredQuotient, ahead, length);
        let base = self.head.multiply(quotient, length);
        let (dividend, divisor) = (dividend.clone(), divisor.clone());
        self.periods.push(Period { dividend, divisor, quotient, base, is_edge: false });
    }
}
