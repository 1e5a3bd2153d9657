//! Arithmetic, conditions and reads of arrays. Every expression is an atom or is in brackets.

use super::Generator;
use super::scope::{Array, Interval, Number, Size, plus};

const INTEGERS: [&str; 12] =
    ["1", "0", "2", "3", "7", "(-1)", "(-5)", "10", "64", "1000003", "maxint", "minint"];
const FLOATS: [&str; 9] = ["1.0", "0.0", "0.5", "2.0", "0.25", "(-1.0)", "(-3.0)", "0.1", "(1.0 / 0.0)"];

impl Generator {
    /// `depth` limits the nesting of the expression.
    pub fn scalar(&mut self, number: Number, depth: u32) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(number) };
        let rare = usize::from(depth > 0);
        match self.tape.weighted(&[6, 18, 6, 3, 2 * rare, rare, rare, rare]) {
            0 => self.leaf(number),
            1 => {
                let (left, right) = (self.scalar(number, depth), self.scalar(number, depth));
                self.combine(&left, &right)
            }
            2 if number == Number::Int => self.integer_operation(depth),
            2 => self.float_operation(depth),
            3 => {
                let condition = self.condition(depth);
                format!(
                    "(if {condition} then {} else {})",
                    self.scalar(number, depth),
                    self.scalar(number, depth)
                )
            }
            4 => self.repetition(number, depth),
            5 => self.scoped(|it| {
                let value = it.scalar(number, depth);
                format!("{{ {} = {value} In {} }}", it.variable(number), it.scalar(number, depth))
            }),
            6 => convert(&self.call(depth), Number::Int, number),
            _ => convert(&self.lenient(depth), Number::Int, number),
        }
    }

    pub fn int(&mut self, depth: u32) -> String {
        self.scalar(Number::Int, depth)
    }

    pub fn combine(&mut self, left: &str, right: &str) -> String {
        match self.tape.pick(&["+", "+", "+", "-", "-", "*", "*", "min", "max"]) {
            function @ ("min" | "max") => format!("({function} {left} {right})"),
            operator => format!("({left} {operator} {right})"),
        }
    }

    pub fn constant(&mut self, number: Number) -> String {
        // The extremes come last, and seldom.
        let choices: &[&str] = if number == Number::Int { &INTEGERS } else { &FLOATS };
        let usual = if self.tape.one_in(4) { choices.len() } else { choices.len() - 2 };
        self.tape.pick(&choices[..usual]).into()
    }

    fn leaf(&mut self, number: Number) -> String {
        let Generator { scope, tape, .. } = self;
        let weight = |weight, available: usize| weight * available.min(1);
        let weights = [2, weight(4, scope.indices.len()), weight(4, scope.scalars.len()), 1];
        match tape.weighted(&[&weights[..], &[weight(6, scope.arrays.len())]].concat()) {
            0 => self.constant(number),
            1 => convert(&tape.pick(&scope.indices).0, Number::Int, number),
            2 => {
                // The innermost are the most telling.
                let (name, from) = tape.pick(&scope.scalars[scope.scalars.len().saturating_sub(3)..]);
                convert(&name, from, number)
            }
            3 => convert(tape.pick(&["n", "m"]), Number::Int, number),
            _ => {
                let array = tape.pick(&scope.arrays);
                convert(&self.read(&array), array.number, number)
            }
        }
    }

    fn integer_operation(&mut self, depth: u32) -> String {
        let operand = self.int(depth);
        let division = self.tape.pick(&["mod", "div", "rem", "quo"]);
        match self.tape.weighted(&[12, 3, 1, 2, 2, 2]) {
            0 => format!(
                "({division} {operand} {})",
                self.tape.pick(&["2", "3", "7", "8", "101", "(-3)", "(-1)"])
            ),
            1 => format!("({division} {operand} (1 + mod {} 5))", self.int(0)),
            2 => format!("({division} {operand} {})", self.int(0)),
            3 => format!("({} {operand})", self.tape.pick(&["abs", "-"])),
            4 => {
                let rounding = self.tape.pick(&["floor", "ceiling", "round", "truncate"]);
                format!("({operand} + {rounding} {})", self.scalar(Number::Float, depth))
            }
            _ => format!("{{case mod {operand} 4 of 0 = {} | 2 = {} |.. _ = 5}}", self.int(0), self.int(0)),
        }
    }

    fn float_operation(&mut self, depth: u32) -> String {
        let operand = self.scalar(Number::Float, depth);
        match self.tape.below(5) {
            0 => format!("({operand} / {})", self.scalar(Number::Float, 0)),
            1 => format!("({} {operand})", self.tape.pick(&["abs", "-", "ffloor", "fround"])),
            2 => format!("(sqrt (abs {operand}))"),
            3 => format!("({operand} ^ {})", self.tape.pick(&["2", "3", "0", "(-1)"])),
            _ => format!("({operand} + float (mod {} 13))", self.int(depth)),
        }
    }

    pub fn condition(&mut self, depth: u32) -> String {
        let relation = self.tape.pick(&["<", "==", ">", "<=", "<>", ">="]);
        match self.tape.weighted(&[3, 4, 2, 2 * usize::from(depth > 0)]) {
            0 => format!("({} {})", self.tape.pick(&["even?", "odd?"]), self.int(depth.min(1))),
            1 => format!("({} {relation} {})", self.int(depth.min(1)), self.int(0)),
            2 => format!("({} {relation} {})", self.scalar(Number::Float, 0), self.scalar(Number::Float, 0)),
            _ => {
                let connective = self.tape.pick(&["and", "or", "and not"]);
                format!("({} {connective} {})", self.condition(0), self.condition(0))
            }
        }
    }

    /// An element of `array`, at an affine subscript where a loop index allows one.
    pub fn read(&mut self, array: &Array) -> String {
        let mut guards = Vec::new();
        let subscript = |&interval: &Interval| {
            if let Some(subscript) = self.affine_subscript(interval) {
                return subscript;
            }
            let index = self.tape.pick_any(&self.scope.indices).map_or("n".into(), |(name, _)| name);
            let subscript = match self.tape.below(4) {
                0 | 1 => plus(&index, self.tape.pick(&[0, -1, 1, -2])),
                2 => format!("(2 * {index})"),
                _ => format!("({index} * {index} + m)"),
            };
            match self.tape.weighted(&[12, 4, 4, 1]) {
                0 => guards.push(interval.holds(&subscript)),
                1 => return interval.wrap(&subscript),
                2 => return interval.clamp(&subscript),
                _ => {}
            }
            subscript
        };
        let element = array.at(&array.bounds.iter().map(subscript).collect::<Vec<_>>());
        if guards.is_empty() {
            return element;
        }
        format!("(if {} then {element} else {})", guards.join(" and "), self.constant(array.number))
    }

    fn affine_subscript(&mut self, within: Interval) -> Option<String> {
        let shifts = |range: &Interval| (within.lower - range.lower, within.offset - range.offset);
        let mut fitting = self.scope.indices.clone();
        fitting.retain(|(_, range)| range.size == within.size && shifts(range).0 <= shifts(range).1);
        if within.size == Size::Zero && fitting.is_empty() {
            return Some(self.tape.pick(&[within.first(), within.last()]));
        }
        let (index, range) = self.tape.pick_any(&fitting).filter(|_| !self.tape.one_in(8))?;
        let (least, most) = shifts(&range);
        // Now and then it goes one too far.
        let shift = if self.tape.one_in(64) { most + 1 } else { self.tape.between(least, most) };
        Some(plus(&if self.tape.one_in(6) { range.mirror(&index) } else { index }, shift))
    }
}

pub fn convert(value: &str, from: Number, to: Number) -> String {
    match (from, to) {
        (Number::Int, Number::Float) => format!("(float {value})"),
        (Number::Float, Number::Int) => format!("(floor {value})"),
        _ => value.into(),
    }
}
