//! Loops. One over a set is a rectangular nest for each of its boxes.

use std::collections::BTreeMap;

use idopt_core::{self as core, Binary, Bound, Comparison, ExprKind, Span, Variable};

use super::Lowerer;
use super::code::{Atom, Block, COSTLY, FALSE, TRUE};
use super::facts::Fact;
use super::layout::Layout;
use super::places::{Place, Slot};
use super::value::{Domain, Origin, Value};
use crate::builder::{Build, node};
use crate::fidil::tree::{Control, Expr};

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Sequential,
    /// As `forall`.
    Independent,
    /// The same, for a body that changes no variable.
    Filling,
    /// Over the boxes of a set, which are few or small. Only the loops inside go to threads.
    Boxes {
        is_filling: bool,
    },
}

/// Loops around the current code, whose indices make a point of a domain.
pub struct Nest {
    pub domain: Domain,
    pub point: Vec<Atom>,
    /// That of the block around the loops.
    pub depth: usize,
}

/// What the nest that is being made may take for granted.
pub struct Assumptions {
    site: Span,
    /// Where a test must be known.
    depth: usize,
    /// Tests about rectangles count too. In a rectangular nest the optimizer sees to those.
    takes_all: bool,
    /// `None` unless this is a fast version, which runs if they all hold.
    tests: Option<Vec<Atom>>,
}

/// The most that the body of a nest may cost for it to have two versions.
const SHORT_BODY: usize = 100;

/// The first and last index, and the step.
type Range = [Atom; 3];
type Body<'b> = &'b mut dyn FnMut(&mut Lowerer, &[Atom]);

/// A leaf of a variable, as a loop carries it.
struct Carried {
    parameter: Variable,
    initial: Atom,
    next: Atom,
}

/// A variable that a loop may change.
struct Changing {
    slot: Slot,
    layout: Layout,
    initial: Vec<Atom>,
    /// For each leaf that the loop carries.
    parameters: Vec<Option<Variable>>,
    /// What the body starts from.
    start: Vec<Atom>,
}

impl Lowerer {
    pub(super) fn repetition(&mut self, control: Option<&Control>, is_parallel: bool, body: &Expr) {
        let run = &mut |this: &mut Self, point: &[Atom]| {
            control.inspect(|control| this.name_point(control, point));
            this.guarded(|this| this.arm(body));
        };
        let order = if is_parallel { Order::Independent } else { Order::Sequential };
        match control.map(|control| self.control(control)) {
            None => self.repeat(None, order, run),
            Some((Domain::Box(bounds), steps)) => {
                let ranges =
                    Vec::from_iter(bounds.iter().zip(steps).map(|(pair, step)| [pair[0], pair[1], step]));
                self.visit(&Domain::Box(bounds), self.code.depth(), &ranges, order, run);
            }
            Some((domain, steps)) => {
                let domain = self.stepped(&domain, &steps);
                self.for_each_point(&domain, order, run);
            }
        }
        // An `exit` ends here, and a `return` goes on.
        let frame = self.context.frame;
        self.set_slot(frame.stopped, Value::Scalar(self.flag(frame.returned)));
        self.guard_the_rest();
    }

    /// The domain of a control clause, and its steps.
    pub(super) fn control(&mut self, control: &Control) -> (Domain, Vec<Atom>) {
        let domain = self.expr(&control.domain).domain();
        let step = control.step.as_ref().map_or(Value::Scalar(Atom::Int(1)), |step| self.expr(step));
        let steps = self.factors(&step, domain.arity());
        (domain, steps)
    }

    pub(super) fn name_point(&mut self, control: &Control, point: &[Atom]) {
        control.point.inspect(|&name| self.name(name, Place::Value(Value::point(point))));
        control
            .coordinates
            .iter()
            .zip(point)
            .for_each(|(&name, &at)| self.name(name, Place::Value(Value::Scalar(at))));
    }

    pub(super) fn for_each_point(&mut self, domain: &Domain, order: Order, body: Body) {
        let depth = self.code.depth();
        let &Domain::Set(set, arity) = domain else {
            let ranges = Vec::from_iter(
                self.bounds(domain).into_iter().map(|[first, last]| [first, last, Atom::Int(1)]),
            );
            return self.visit(domain, depth, &ranges, order, body);
        };
        let (count, is_filling) = (self.boxes(set), order == Order::Filling);
        let numbers = [Atom::Int(0), self.code.add(count, -1), Atom::Int(1)];
        self.repeat(Some(numbers), Order::Boxes { is_filling }, &mut |this, number| {
            let ranges = this.ranges_of_box(set, arity, number[0]);
            this.visit(domain, depth, &ranges, order, body);
        });
    }

    /// The ranges lie within the domain, which is known at `depth`. Where sets are involved, a short
    /// body gets a second nest that is fit for vectors. It serves where the last axis has no stride,
    /// and where tests before the loops have made the checks of its indices needless.
    fn visit(&mut self, domain: &Domain, depth: usize, ranges: &[Range], order: Order, body: Body) {
        let (site, takes_all, cost) = (self.span(), domain.is_set(), self.code.tally.cost);
        let mut version = |this: &mut Self, ranges: &[Range], tests: &mut Option<Vec<Atom>>| {
            let outer = this.assumptions.replace(Assumptions { site, depth, takes_all, tests: tests.take() });
            this.nest(ranges, &[], order, &mut |this, point| {
                this.in_nest(domain, point, depth, |this| body(this, point))
            });
            *tests = std::mem::replace(&mut this.assumptions, outer).and_then(|made| made.tests);
            Value::Void
        };
        if takes_all || self.facts.holds(Fact::UsesSet(site)) {
            let (mut dense, mut tests) = (ranges.to_vec(), Some(Vec::new()));
            let stride = if takes_all {
                std::mem::replace(&mut dense[ranges.len() - 1][2], Atom::Int(1))
            } else {
                Atom::Int(1)
            };
            let fast = self.closed(|this| version(this, &dense, &mut tests));
            let is_short = std::mem::replace(&mut self.code.tally.cost, cost) - cost
                <= SHORT_BODY + COSTLY * ranges.len();
            let tests = tests.unwrap_or_default();
            if is_short && (!tests.is_empty() || (takes_all && order != Order::Sequential)) {
                let is_dense = self.code.compare(Comparison::Equal, stride, Atom::Int(1));
                let applies =
                    tests.into_iter().fold(is_dense, |all, test| self.code.binary(Binary::And, all, test));
                let arms = [fast, self.closed(|this| version(this, ranges, &mut None))];
                self.join(applies, arms);
                return;
            }
        }
        version(self, ranges, &mut None);
    }

    /// True, if the nest that is being made can leave the test to the choice of it.
    pub(super) fn assume(&mut self, test: Atom, is_about_set: bool) -> Atom {
        let depth = if let Atom::Variable(_) = test { self.code.depth_of(&[test]) } else { return test };
        match self.assumptions.as_mut().filter(|made| depth <= made.depth && (is_about_set || made.takes_all))
        {
            Some(Assumptions { tests: Some(tests), .. }) => {
                tests.push(test);
                return TRUE;
            }
            Some(made) => self.facts.learn(Fact::UsesSet(made.site)),
            None => {}
        }
        test
    }

    fn nest(&mut self, ranges: &[Range], outer: &[Atom], order: Order, body: Body) {
        let [range, inner @ ..] = ranges else { return body(self, outer) };
        self.repeat(Some(*range), order, &mut |this, index| {
            this.nest(inner, &[outer, index].concat(), order, body)
        });
    }

    pub(super) fn in_nest<T>(
        &mut self,
        domain: &Domain,
        point: &[Atom],
        depth: usize,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.nests.push(Nest { domain: domain.clone(), point: point.into(), depth });
        let result = work(self);
        self.nests.pop();
        result
    }

    pub(super) fn is_in_set_loop(&self) -> bool {
        self.nests.last().is_some_and(|nest| nest.domain.is_set())
    }

    /// One loop. Its body is lowered again until the loop carries all that the body changes.
    fn repeat(&mut self, range: Option<Range>, order: Order, body: Body) {
        let is_filling = matches!(order, Order::Filling | Order::Boxes { is_filling: true });
        let (mut layouts, int) = (BTreeMap::new(), self.code.intern(core::Type::Int));
        self.code.tally.cost += COSTLY;
        while self.may_go_on() {
            let mut changing = if is_filling { Vec::new() } else { self.prepare(&layouts) };
            let (before, cost) = (self.context.state.clone(), self.code.tally.cost);
            self.code.open();
            let index = self.code.fresh(int);
            changing.iter_mut().for_each(|each| self.enter(each));
            body(self, range.map(|_| Atom::Variable(index)).as_slice());
            let carried =
                if is_filling { Some(Vec::new()) } else { self.review(&before, &changing, &mut layouts) };
            let block = self.code.close();
            self.context.state = before;
            if let Some(carried) = carried {
                return self.emit_loop(range, order, index, block, &changing, carried);
            }
            self.code.tally.cost = cost;
        }
    }

    /// Makes the variables that the loop is known to change, in layouts that hold them throughout.
    fn prepare(&mut self, layouts: &BTreeMap<Slot, Layout>) -> Vec<Changing> {
        let (site, mut changing) = (self.span(), Vec::new());
        for (&slot, value) in self.context.state.clone().iter() {
            if self.facts.changes.contains(&(site, self.holders[slot.0])) {
                let layout = self.layout(value).join(layouts.get(&slot).unwrap_or(&Layout::Never));
                let value = self.conform(value, &layout);
                let initial = super::layout::flatten(&value);
                self.set_slot(slot, value);
                changing.push(Changing { slot, layout, initial, parameters: Vec::new(), start: Vec::new() });
            }
        }
        changing
    }

    fn enter(&mut self, variable: &mut Changing) {
        let (site, holder, frame) = (self.span(), self.holders[variable.slot.0], self.context.frame);
        for (leaf, &initial) in variable.initial.iter().enumerate() {
            let ty = self.code.type_of(initial);
            let parameter = self.facts.carries.contains(&(site, holder, leaf)).then(|| self.code.fresh(ty));
            // No iteration starts once a flag is set.
            let is_flag = variable.slot == frame.stopped || variable.slot == frame.returned;
            variable.start.push(parameter.filter(|_| !is_flag).map_or(initial, Atom::Variable));
            variable.parameters.push(parameter);
        }
        let value = self.assemble(&variable.layout, &mut variable.start.iter().copied(), &Origin::default());
        self.set_slot(variable.slot, value);
    }

    /// What the loop carries, or `None` if its body has changed more than was foreseen.
    fn review(
        &mut self,
        before: &super::State,
        changing: &[Changing],
        layouts: &mut BTreeMap<Slot, Layout>,
    ) -> Option<Vec<Carried>> {
        let (site, after, mut carried, mut is_foreseen) =
            (self.span(), self.context.state.clone(), Vec::new(), true);
        for (slot, old) in before.iter() {
            let (new, holder) = (&after[slot], self.holders[slot.0]);
            let Some(variable) = changing.iter().find(|each| each.slot == *slot) else {
                if !old.is(new) {
                    self.facts.changes.insert((site, holder));
                    self.facts.carries.extend(matches!(new, Value::Scalar(_)).then_some((site, holder, 0)));
                    is_foreseen = false;
                }
                continue;
            };
            let layout = variable.layout.join(&self.layout(new));
            if layout != variable.layout {
                layouts.insert(*slot, layout);
                is_foreseen = false;
                continue;
            }
            for (leaf, next) in self.leaves(new, &layout).into_iter().enumerate() {
                match variable.parameters[leaf] {
                    Some(parameter) => {
                        carried.push(Carried { parameter, initial: variable.initial[leaf], next })
                    }
                    None if next == variable.start[leaf] => {}
                    None => {
                        self.facts.carries.insert((site, holder, leaf));
                        is_foreseen = false;
                    }
                }
            }
        }
        is_foreseen.then_some(carried)
    }

    fn emit_loop(
        &mut self,
        range: Option<Range>,
        order: Order,
        index: Variable,
        block: Block,
        changing: &[Changing],
        mut carried: Vec<Carried>,
    ) {
        let stopped = changing
            .iter()
            .find(|each| each.slot == self.context.frame.stopped)
            .and_then(|each| each.parameters[0]);
        let stopped =
            stopped.filter(|&flag| carried.iter().any(|each| each.parameter == flag && each.next != FALSE));
        self.code.blocks.push(block);
        if let Some([first, _, step]) = range.filter(|_| stopped.is_some()) {
            let next = self.code.binary(Binary::Add, Atom::Variable(index), step);
            carried.push(Carried { parameter: index, initial: first, next });
        }
        let block = self.code.close();
        let body = self.code.finish(block, &Vec::from_iter(carried.iter().map(|each| each.next)));
        let control = match (range, stopped) {
            (Some([first, last, step]), None) => {
                let [first, last, step] = [first, last, step].map(|atom| self.code.atom(atom));
                core::Control::Range { index, first, last, step: Some(step), descending: false }
            }
            _ => core::Control::While(self.goes_on(range, index, stopped)),
        };
        let bound = match order {
            Order::Sequential => Bound::Default,
            Order::Boxes { .. } => Bound::Auxiliary,
            Order::Independent | Order::Filling => Bound::Independent,
        };
        let finally =
            self.code.packed(&Vec::from_iter(carried.iter().map(|each| Atom::Variable(each.parameter))));
        let (ty, initial) =
            (finally.ty, carried.iter().map(|each| (each.parameter, self.code.atom(each.initial))).collect());
        let whole =
            core::Loop { control, carried: initial, body, finally, bound, pragmas: Default::default() };
        let results = self.code.bind_all(node(ExprKind::Loop(whole.into()), ty, self.span()), carried.len());
        let mut results = carried.iter().zip(results);
        for variable in changing {
            let mut leaves = variable.initial.clone();
            for leaf in (0..leaves.len()).filter(|&leaf| variable.parameters[leaf].is_some()) {
                let (carried, result) = results.next().expect("the loop carries it");
                leaves[leaf] = if carried.next == variable.start[leaf] { leaves[leaf] } else { result };
            }
            let value = self.assemble(&variable.layout, &mut leaves.into_iter(), &Origin::default());
            self.set_slot(variable.slot, value);
        }
    }

    fn goes_on(&mut self, range: Option<Range>, index: Variable, stopped: Option<Variable>) -> core::Expr {
        self.code.open();
        let is_running = stopped.map_or(TRUE, |stopped| self.code.not(Atom::Variable(stopped)));
        let has_more = range.map_or(TRUE, |[first, last, _]| {
            // The index may have wrapped around.
            self.contains(&Domain::Box([[first, last]].into()), &[Atom::Variable(index)])
        });
        let (both, block) = (self.code.binary(Binary::And, is_running, has_more), self.code.close());
        self.code.finish(block, &[both])
    }
}
