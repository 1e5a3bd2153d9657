//! What generated code may use, and what is known of it.

use super::Generator;

/// Beyond this many loops, lengths are constant.
const DEEPEST_NEST: u32 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Number {
    Int,
    Float,
}

/// The integers from `lower` to `size + offset`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Interval {
    pub lower: i64,
    pub size: Size,
    pub offset: i64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Size {
    N,
    M,
    Zero,
}

#[derive(Clone)]
pub struct Array {
    pub name: String,
    pub number: Number,
    pub bounds: Vec<Interval>,
    /// The library's functions on arrays take no I-arrays.
    pub is_functional: bool,
}

#[derive(Clone, Default)]
pub struct Scope {
    pub scalars: Vec<(String, Number)>,
    /// Loop indices, each with an interval that holds it.
    pub indices: Vec<(String, Interval)>,
    pub arrays: Vec<Array>,
    /// Lists of integers, whose lengths are linear in the sizes.
    pub lists: Vec<String>,
    /// From an integer to an integer, in constant time.
    pub functions: Vec<String>,
    /// How many loops of growing length enclose the code.
    pub depth: u32,
}

impl Interval {
    pub fn constant(lower: i64, upper: i64) -> Self {
        Interval { lower, size: Size::Zero, offset: upper }
    }

    pub fn first(self) -> String {
        integer(self.lower)
    }

    pub fn last(self) -> String {
        self.size.plus(self.offset)
    }

    pub fn length(self) -> String {
        self.size.plus(self.offset - self.lower + 1)
    }

    pub fn shrunk(self, below: i64, above: i64) -> Self {
        Interval { lower: self.lower + below, offset: self.offset - above, ..self }
    }

    /// `index`, counted from the other end.
    pub fn mirror(self, index: &str) -> String {
        format!("({} - {index})", self.size.plus(self.offset + self.lower))
    }

    pub fn holds(self, index: &str) -> String {
        format!("({} <= {index} and {index} <= {})", self.first(), self.last())
    }

    /// Some member, for any integer. It fails if there are none.
    pub fn wrap(self, integer: &str) -> String {
        plus(&format!("(mod {integer} {})", self.length()), self.lower)
    }

    pub fn clamp(self, integer: &str) -> String {
        format!("(max {} (min {} {integer}))", self.first(), self.last())
    }
}

impl Size {
    fn plus(self, offset: i64) -> String {
        match self {
            Size::N => plus("n", offset),
            Size::M => plus("m", offset),
            Size::Zero => integer(offset),
        }
    }
}

impl Array {
    pub fn at(&self, subscripts: &[String]) -> String {
        format!("{}[{}]", self.name, subscripts.join(","))
    }
}

impl Generator {
    /// What `make` adds to the scope is forgotten afterwards.
    pub fn scoped<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.clone();
        let made = make(self);
        self.scope = outer;
        made
    }

    /// For code that may run any number of times, and so gets no loop of growing length.
    pub fn in_constant_time<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        self.scoped(|it| {
            it.scope.depth = DEEPEST_NEST;
            make(it)
        })
    }

    pub fn may_nest(&self) -> bool {
        self.scope.depth < DEEPEST_NEST
    }

    pub fn nest(&mut self) {
        self.scope.depth += 1;
        self.degree = self.degree.max(self.scope.depth);
    }

    pub fn variable(&mut self, number: Number) -> String {
        let name = self.name("v");
        self.scope.scalars.push((name.clone(), number));
        name
    }

    /// Enters a loop over `interval`.
    pub fn enter(&mut self, index: &str, interval: Interval) {
        if interval.size != Size::Zero {
            self.nest();
        }
        self.scope.indices.push((index.into(), interval));
    }

    /// Often a dimension of an array in scope. Its length is never negative.
    pub fn interval(&mut self) -> Interval {
        if !self.may_nest() || self.tape.one_in(8) {
            let lower = self.tape.pick(&[1, 0, -1]);
            return Interval::constant(lower, lower + self.tape.between(2, 5));
        }
        let mut known: Vec<_> = self.scope.arrays.iter().flat_map(|array| array.bounds.clone()).collect();
        // Nests are limited by their growing lengths, so a constant length must be short.
        known.retain(|interval| interval.size != Size::Zero || interval.offset < 10);
        if !known.is_empty() && !self.tape.one_in(4) {
            return self.tape.pick(&known);
        }
        let lower = self.tape.pick(&[1, 1, 1, 0, 0, -2, 3]);
        let size = self.tape.pick(&[Size::N, Size::N, Size::M]);
        Interval { lower, size, offset: lower - 1 + self.tape.pick(&[0, 0, 1, 2]) }
    }
}

pub fn integer(value: i64) -> String {
    if value < 0 { format!("({value})") } else { value.to_string() }
}

pub fn plus(term: &str, offset: i64) -> String {
    match offset {
        0 => term.into(),
        1.. => format!("({term} + {offset})"),
        _ => format!("({term} - {})", -offset),
    }
}

/// `(lower,upper)` for each dimension.
pub fn bounds_text(bounds: &[Interval]) -> String {
    let pairs = bounds.iter().map(|interval| format!("({},{})", interval.first(), interval.last()));
    pairs.collect::<Vec<_>>().join(",")
}
