//! The range of a segment's interior, narrowed by each condition that the interior relies on.
//!
//! The conditions are on forms that are affine in the interior's counter. They are solved as if
//! integers did not wrap, so every form that is compared or divided must first be [limited](Window::limit).
//! A form may also hold the indices of inner loops. Its condition must then hold for all their values.

use idopt_core::{Binary, Comparison, Division};
use rustc_hash::FxHashMap;

use crate::affine::form::Form;
use crate::ir::*;
use crate::loops::counted::Range;
use crate::loops::emit::Emit;

/// With these, a limited form is within 2^57, and a sum of a few does not wrap.
const INDEX_LIMIT: i64 = 1 << 44;
const SLOPE_LIMIT: u64 = 1 << 10;
const CONSTANT_LIMIT: u64 = 1 << 54;
const TERMS_LIMIT: i64 = 1 << 56;

/// The border grows with the inner loops. Those must be this many times shorter than the loop that is split.
const INNER_SHARE: i64 = 4;

pub struct Window {
    /// The index of the interior's loop.
    pub counter: Value,
    /// The range of the loop that is split.
    whole: Range,
    /// The counter's values that are still to run.
    pub remaining: Range,
    /// The indices of the inner loops, each with its least and greatest value.
    pub inner: FxHashMap<Value, [Value; 2]>,
    /// If this is false, all that remains is border.
    is_sound: Value,
    /// If this is false, all of this segment is border.
    is_usual: Value,
    low: Value,
    high: Value,
    /// The last value of the counter for which what was chosen for this segment holds.
    expiry: Value,
}

impl Window {
    pub fn new(builder: &mut Builder, whole: Range, remaining: Range) -> Self {
        let (counter, holds) = (builder.values.push(Type::Int), builder.bool(true));
        let [low, high, expiry] = [-INDEX_LIMIT, INDEX_LIMIT, INDEX_LIMIT].map(|limit| builder.int(limit));
        let mut window = Window {
            counter,
            remaining,
            inner: FxHashMap::default(),
            whole,
            is_sound: holds,
            is_usual: holds,
            low,
            high,
            expiry,
        };
        window.need_within(builder, whole.first, -INDEX_LIMIT, INDEX_LIMIT);
        window.need_within(builder, whole.last, -INDEX_LIMIT, INDEX_LIMIT);
        window
    }

    /// Whether there is an interior, and its range.
    pub fn range(&self, builder: &mut Builder) -> (Value, Range) {
        let high = builder.min(self.high, self.expiry);
        let range = Range::upwards(self.low, high).intersection(builder, self.remaining);
        let has_trips = builder.compare(Comparison::LessOrEqual, range.first, range.last);
        let applies = builder.binary(Binary::And, self.is_sound, self.is_usual);
        (builder.binary(Binary::And, applies, has_trips), range)
    }

    /// Whether another segment follows one that has no interior, and the last trip before it.
    pub fn expiry(&self, builder: &mut Builder) -> (Value, Value) {
        let expiry = builder.max(self.expiry, self.remaining.first);
        let is_early = builder.compare(Comparison::Less, expiry, self.remaining.last);
        (builder.binary(Binary::And, self.is_sound, is_early), expiry)
    }

    pub fn slope(&self, form: &Form) -> i64 {
        form.coefficient(self.counter)
    }

    /// The terms that are indices of inner loops.
    pub fn inner_part(&self, form: &Form) -> Form {
        let terms = form.terms.iter().filter(|term| self.inner.contains_key(term.0));
        Form { terms: terms.map(|(&index, &factor)| (index, factor)).collect(), constant: 0 }
    }

    pub fn has_inner_index(&self, form: &Form) -> bool {
        form.terms.keys().any(|term| self.inner.contains_key(term))
    }

    /// The least that `form` comes to over the inner loops.
    fn least(&self, form: &Form) -> Form {
        self.inner_part(form).terms.into_iter().fold(form.clone(), |least, (index, factor)| {
            least.without(index).plus_times(factor, &self.inner[&index][usize::from(factor < 0)].into())
        })
    }

    pub fn can_limit(&self, form: &Form) -> bool {
        let slopes = self.inner_part(form).terms.into_values().chain([self.slope(form)]);
        slopes.map(i64::unsigned_abs).fold(0, u64::saturating_add) <= SLOPE_LIMIT
            && form.constant.unsigned_abs() <= CONSTANT_LIMIT
    }

    /// Makes sure that the program computes `form` without wrapping.
    pub fn limit(&mut self, builder: &mut Builder, form: &Form) {
        let inner = self.inner_part(form);
        for index in inner.terms.keys() {
            let [low, high] = self.inner[index];
            self.need_within(builder, low, -INDEX_LIMIT, INDEX_LIMIT);
            self.need_within(builder, high, -INDEX_LIMIT, INDEX_LIMIT);
            let (reach, length) =
                (builder.subtract(high, low), builder.subtract(self.whole.last, self.whole.first));
            let reach = builder.multiply(reach, INNER_SHARE);
            let is_short = builder.compare(Comparison::LessOrEqual, reach, length);
            self.need(builder, is_short);
        }
        let terms = form.without(self.counter).minus(&inner).symbolic_part();
        if !terms.terms.is_empty() {
            let terms = terms.emit(builder);
            self.need_within(builder, terms, -TERMS_LIMIT, TERMS_LIMIT);
        }
    }

    /// Leaves the whole loop to the border unless `value` is from `least` to `greatest`.
    pub fn need_within(&mut self, builder: &mut Builder, value: Value, least: i64, greatest: i64) {
        let above = builder.test(Comparison::GreaterOrEqual, value, least);
        let below = builder.test(Comparison::LessOrEqual, value, greatest);
        let within = builder.binary(Binary::And, above, below);
        self.need(builder, within);
    }

    /// Leaves the whole loop to the border unless `condition` holds.
    pub fn need(&mut self, builder: &mut Builder, condition: Value) {
        self.is_sound = builder.binary(Binary::And, self.is_sound, condition);
    }

    /// Leaves this segment to the border unless `condition` has this outcome.
    pub fn expect(&mut self, builder: &mut Builder, condition: Value, outcome: bool) {
        let (rest, nothing) = (self.is_usual, builder.bool(false));
        self.is_usual = match outcome {
            true => builder.binary(Binary::And, rest, condition),
            false => builder.select(condition, nothing, rest),
        };
    }

    /// Narrows the interior to where `form` is not negative.
    pub fn keep_non_negative(&mut self, builder: &mut Builder, form: &Form) {
        let form = &self.least(form);
        match self.slope(form) {
            0 => {
                let value = form.emit(builder);
                let holds = builder.test(Comparison::GreaterOrEqual, value, 0);
                self.expect(builder, holds, true);
            }
            1.. => {
                let first = self.zero(builder, form);
                self.low = builder.max(self.low, first);
            }
            _ => {
                let last = self.zero(builder, form);
                self.high = builder.min(self.high, last);
            }
        }
    }

    /// Ends the segment before `form`, which falls, becomes negative.
    pub fn end_before_negative(&mut self, builder: &mut Builder, form: &Form) {
        let last = self.zero(builder, &self.least(form));
        self.expiry = builder.min(self.expiry, last);
    }

    /// Narrows the interior to one side of the zero of `form`, which rises or falls.
    pub fn avoid_zero(&mut self, builder: &mut Builder, form: &Form) {
        let zero = self.zero(builder, &form.times(self.slope(form).signum()));
        let is_ahead = self.end_before(builder, zero);
        let after = builder.add(zero, 1);
        let low = builder.max(self.low, after);
        self.low = builder.select(is_ahead, self.low, low);
    }

    /// Ends the segment before `form`, which rises, reaches zero. Gives whether it is negative until then.
    pub fn keep_sign(&mut self, builder: &mut Builder, form: &Form) -> Value {
        let zero = self.zero(builder, form);
        self.end_before(builder, zero)
    }

    /// Ends the segment before `trip` if that is still ahead, and gives whether it is.
    fn end_before(&mut self, builder: &mut Builder, trip: Value) -> Value {
        let is_ahead = builder.compare(Comparison::Less, self.remaining.first, trip);
        let before = builder.subtract(trip, 1);
        let expiry = builder.min(self.expiry, before);
        self.expiry = builder.select(is_ahead, expiry, self.expiry);
        is_ahead
    }

    /// The first trip in which a rising form is not negative, or the last for a falling one.
    fn zero(&self, builder: &mut Builder, form: &Form) -> Value {
        let slope = self.slope(form);
        let mut steps = form.without(self.counter).emit(builder);
        if slope.abs() > 1 {
            let divisor = builder.int(slope.abs());
            steps = builder.divide(Division::FlooredQuotient, steps, divisor);
        }
        builder.multiply(steps, -slope.signum())
    }

    /// The value of `form` that is furthest ahead in the segment's first trip.
    pub fn at_start(&self, builder: &mut Builder, form: &Form) -> Value {
        let backwards = -self.slope(form).signum();
        let form = &self.least(&form.times(backwards)).times(backwards);
        form.without(self.counter).plus_times(self.slope(form), &self.remaining.first.into()).emit(builder)
    }
}
