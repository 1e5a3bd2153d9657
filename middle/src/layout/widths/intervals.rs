//! Interval analysis of the whole program's integers, to bound what each group of arrays holds.
//!
//! Intervals flow through arithmetic, calls, loops, tasks and arrays. They only grow, and one that
//! keeps growing jumps to the next width, so the search ends. Conditions narrow nothing.

use idopt_core::{Binary, Division, RuntimeCall, Unary};
use rustc_hash::FxHashMap;

use super::{Group, Groups};
use crate::ir::*;

/// How often an interval may grow before it jumps to a whole width.
const EXACT_STEPS: u8 = 4;

#[derive(Clone, Copy, PartialEq)]
pub struct Interval {
    low: i64,
    high: i64,
}

pub const BYTE: Interval = Interval { low: 0, high: u8::MAX as i64 };
pub const INT32: Interval = Interval { low: i32::MIN as i64, high: i32::MAX as i64 };
const CHARACTER: Interval = Interval { low: 0, high: char::MAX as i64 };
const ANY: Interval = Interval { low: i64::MIN, high: i64::MAX };

impl Interval {
    pub fn is_within(self, other: Interval) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    /// The least interval with all the values. If one of them wraps, it may be any integer.
    fn around(values: impl IntoIterator<Item: Into<i128>>) -> Interval {
        let point = |value: i128| i64::try_from(value).map_or(ANY, |it| Interval { low: it, high: it });
        values.into_iter().map(|value| point(value.into())).reduce(Interval::join).unwrap_or(ANY)
    }

    fn join(self, other: Interval) -> Interval {
        Interval { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// For an operation that is monotonic in each operand.
    fn at_corners(self, other: Interval, operation: impl Fn(i128, i128) -> i128) -> Interval {
        let each = |left: i64| [other.low, other.high].map(|right| operation(left.into(), right.into()));
        Interval::around([self.low, self.high].map(each).concat())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    Value(FunctionId, Value),
    Elements(Group),
}

struct Analysis<'a> {
    module: &'a Module,
    groups: &'a Groups,
    /// With how often each has grown. A node that no value has reached has no entry.
    intervals: FxHashMap<Node, (Interval, u8)>,
    texts: FxHashMap<(FunctionId, Value), &'a str>,
    changed: bool,
}

pub fn stored_intervals(module: &Module, groups: &Groups) -> FxHashMap<Group, Interval> {
    let may_narrow = |(id, function): (FunctionId, &Function)| {
        function.values.iter().any(|(value, ty)| {
            matches!(ty, Type::Array { element: Element::Int, .. })
                && groups.group(id, value).is_some_and(|group| !groups.wide.contains(&group))
        })
    };
    let changed = module.functions.iter().any(may_narrow);
    let mut analysis =
        Analysis { module, groups, intervals: FxHashMap::default(), texts: FxHashMap::default(), changed };
    let arguments =
        module.functions[module.entry].body.parameters.iter().map(|&it| Node::Value(module.entry, it));
    analysis
        .intervals
        .extend(arguments.chain(groups.wide.iter().map(|&it| Node::Elements(it))).map(|it| (it, (ANY, 0))));
    while std::mem::take(&mut analysis.changed) {
        for (id, function) in &module.functions {
            analysis.region(id, &function.body);
        }
    }
    let stored = analysis.intervals.into_iter().filter_map(|(node, (interval, _))| match node {
        Node::Elements(group) => Some((group, interval)),
        Node::Value(..) => None,
    });
    stored.collect()
}

impl<'a> Analysis<'a> {
    fn get(&self, node: Node) -> Option<Interval> {
        self.intervals.get(&node).map(|&(interval, _)| interval)
    }

    fn grow(&mut self, node: Node, found: Option<Interval>) {
        let Some(found) = found.filter(|found| self.get(node).is_none_or(|known| !found.is_within(known)))
        else {
            return;
        };
        let (known, steps) = self.intervals.entry(node).or_insert((found, 0));
        (*known, *steps, self.changed) = (known.join(found), *steps + 1, true);
        if *steps > EXACT_STEPS {
            *known = [BYTE, INT32].into_iter().find(|&width| known.is_within(width)).unwrap_or(ANY);
        }
    }

    fn flow(&mut self, (from, sources): (FunctionId, &[Value]), (to, targets): (FunctionId, &[Value])) {
        for (&source, &target) in sources.iter().zip(targets) {
            self.grow(Node::Value(to, target), self.get(Node::Value(from, source)));
        }
    }

    fn region(&mut self, id: FunctionId, region: &'a Region) {
        region.instructions.iter().for_each(|instruction| self.instruction(id, instruction));
    }

    fn instruction(&mut self, id: FunctionId, instruction: &'a Instruction) {
        let Instruction { op, operands, regions, results, .. } = instruction;
        let (groups, node) = (self.groups, |value: &Value| Node::Value(id, *value));
        let elements = || Node::Elements(groups.group(id, operands[0]).expect("an array in use has a group"));
        match op {
            Op::Call(callee) => {
                let body = &self.module.functions[*callee].body;
                self.flow((id, operands), (*callee, &body.parameters));
                self.flow((*callee, &body.results), (id, results));
            }
            Op::Load { .. } => self.grow(node(&results[0]), self.get(elements())),
            Op::Store { .. } => self.grow(elements(), self.get(node(&operands[operands.len() - 1]))),
            Op::Update { .. } => {
                self.grow(node(&regions[0].parameters[0]), self.get(elements()));
                self.region(id, &regions[0]);
                self.grow(elements(), self.get(node(&regions[0].results[0])));
            }
            Op::Constant(Constant::Text(text)) => _ = self.texts.insert((id, results[0]), text),
            _ if instruction.is_loop() => {
                self.flow((id, instruction.initial_values()), (id, results));
                if let Op::For { info, .. } = op {
                    let [first, last] = [0, 1].map(|at| self.get(node(&operands[at])));
                    let range =
                        first.zip(last).map(|(first, last)| if info.wraps { ANY } else { first.join(last) });
                    self.grow(node(&regions[0].parameters[0]), range);
                }
                for region in regions {
                    self.flow((id, results), (id, instruction.carried(region)));
                    self.region(id, region);
                }
                self.flow((id, &regions[regions.len() - 1].results), (id, results));
            }
            _ if !regions.is_empty() => {
                for region in regions {
                    region.parameters.iter().for_each(|parameter| self.grow(node(parameter), Some(ANY)));
                    self.region(id, region);
                    self.flow((id, &region.results), (id, &results[results.len() - region.results.len()..]));
                }
            }
            Op::Fail => {}
            _ => {
                let values = &self.module.functions[id].values;
                for result in results
                    .iter()
                    .filter(|&&it| values[it] == Type::Late || values[it].element() == Element::Int)
                {
                    self.grow(node(result), self.result(id, instruction));
                }
            }
        }
    }

    /// What an instruction without regions may give, or `None` while an operand has no value.
    fn result(&self, id: FunctionId, Instruction { op, operands, .. }: &Instruction) -> Option<Interval> {
        let operand = |at: usize| self.get(Node::Value(id, operands[at]));
        let any_from = |first: usize| (first..operands.len()).filter_map(operand).reduce(Interval::join);
        Some(match op {
            Op::Constant(Constant::Int(value)) => Interval::around([*value]),
            Op::Table(table) => Interval::around(table.iter().map(|&bits| bits as i64)),
            Op::Ready | Op::Force(_) | Op::Splat | Op::Pack | Op::Lane(_) => any_from(0)?,
            Op::Select => any_from(1)?,
            Op::Unary(Unary::Negate) => {
                Interval::around([0]).at_corners(operand(0)?, |left, right| left - right)
            }
            Op::Binary(binary) => combine(*binary, operand(0)?, operand(1)?),
            Op::Divide { division, .. } => divide(*division, operand(0)?, operand(1)?),
            Op::Runtime(RuntimeCall::StringNth) => {
                let text = self.texts.get(&(id, operands[0]));
                text.map_or(CHARACTER, |text| Interval::around(text.chars().map(u32::from)))
            }
            Op::Runtime(RuntimeCall::ReadChar | RuntimeCall::PeekChar) => INT32,
            _ => ANY,
        })
    }
}

fn combine(binary: Binary, left: Interval, right: Interval) -> Interval {
    let natural = [left, right].into_iter().filter(|it| it.low >= 0).map(|it| it.high);
    match binary {
        Binary::Add => left.at_corners(right, |left, right| left + right),
        Binary::Subtract => left.at_corners(right, |left, right| left - right),
        Binary::Multiply => left.at_corners(right, |left, right| left * right),
        Binary::Min => left.at_corners(right, i128::min),
        Binary::Max => left.at_corners(right, i128::max),
        Binary::And => natural.min().map_or(ANY, |high| Interval { low: 0, high }),
        Binary::Or | Binary::Xor if left.low >= 0 && right.low >= 0 => {
            Interval::around([0, (left.high.max(right.high) as u64 + 1).next_power_of_two() - 1])
        }
        Binary::ShiftRight if right.is_within(Interval { low: 0, high: 63 }) => {
            left.at_corners(right, |left, right| left >> right)
        }
        _ => ANY,
    }
}

fn divide(division: Division, dividend: Interval, divisor: Interval) -> Interval {
    match division {
        _ if divisor.low <= 0 => ANY,
        Division::TruncatedRemainder if dividend.low < 0 => {
            Interval { low: 1 - divisor.high, high: divisor.high - 1 }
        }
        Division::TruncatedRemainder | Division::FlooredRemainder => {
            Interval { low: 0, high: divisor.high - 1 }
        }
        Division::TruncatedQuotient => dividend.at_corners(divisor, |left, right| left / right),
        Division::FlooredQuotient => dividend.at_corners(divisor, i128::div_euclid),
    }
}
