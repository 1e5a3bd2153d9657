//! Which kinds of value can reach each place of the program.
//!
//! Each call gets an *instance* of its function, so a helper may serve numbers in one place and
//! arrays in another. Each place of an instance is a node of a graph, and holds a set of *atoms*:
//! a scalar kind, or the site where a tuple, closure, list or array is made. Atoms flow along the
//! graph until nothing changes. They flow one way, so a number stays a number even if it is also
//! put in a list of other things.

mod calls;
mod constraints;

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::FxHashSet;

use super::tree::{Allocation, Arithmetic, Expr, ExprKind, FunctionId, Place, Program, Variable};
use crate::{Diagnostic, limits};
use calls::{CallId, Calls, Precision};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(u32);
entity_impl!(Node, "node");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SiteId(u32);
entity_impl!(SiteId, "site");

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct InstanceId(u32);
entity_impl!(InstanceId, "instance");

#[derive(Default)]
pub struct Flow {
    pub nodes: PrimaryMap<Node, NodeInfo>,
    pub sites: PrimaryMap<SiteId, Site>,
    /// The first is [`Flow::ROOT`].
    pub instances: PrimaryMap<InstanceId, Instance>,
    /// The top-level statements that run.
    pub globals: BTreeSet<usize>,
    /// The uses of undefined names that the entry reaches.
    pub undefined: BTreeSet<usize>,
    /// The indices, bounds and limits of loops.
    pub positions: Vec<Node>,
}

#[derive(Default)]
pub struct NodeInfo {
    /// In order.
    pub atoms: Vec<Atom>,
    pub uses: Vec<Use>,
    /// Where its numbers come from.
    pub sources: Vec<Source>,
    /// It stands for the elements of arrays or lists.
    pub is_slot: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Atom {
    Void,
    Nil,
    Bool,
    Number,
    String,
    /// For an array, the number is how many of its indices have been given.
    Made(SiteId, u8),
}

pub struct Site {
    pub kind: SiteKind,
    /// A tuple's components, what a closure holds, or the elements and then an array's lower bounds.
    pub fields: Vec<Node>,
    /// It is an array, and a statement stores into it.
    pub is_stored_into: bool,
}

impl Site {
    pub fn allocation(&self) -> Allocation {
        let SiteKind::Array(allocation) = self.kind else { unreachable!("the site makes an array") };
        allocation
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SiteKind {
    Tuple,
    /// It holds the function's captured variables, and then the arguments so far.
    Closure(FunctionId),
    List,
    Array(Allocation),
}

pub struct Instance {
    pub function: FunctionId,
    /// It has a node for each place, and then for each captured variable.
    first: Node,
    /// What is called by the application at a place, from one of its arguments on.
    pub callees: BTreeMap<(Place, usize, FunctionId), InstanceId>,
    pub arrays: Vec<SiteId>,
    pub exponents: Vec<Node>,
}

/// What is done with each atom that reaches a node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Use {
    Flow(Node),
    Component {
        at: usize,
        arity: usize,
        to: Node,
    },
    Call(CallId),
    /// The atom is an index into `array`.
    Index {
        array: Node,
        access: Access,
    },
    /// The atom is an array, and gets one index.
    Array(Access),
    /// The atom is an array, whose bounds are asked for.
    Bounds,
    Elements(Node),
    /// Only lists flow.
    Lists(Node),
    /// An operation gives a number or a boolean, if that is what its first operand is.
    Number(Node),
    Bool(Node),
    /// These two only tell what a command-line argument must be.
    Condition,
    Operand,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Access {
    Read(Node),
    Store(Node),
    /// A write by the construct that makes the array, or into a mutable one.
    Define(Node),
}

#[derive(Clone, Copy)]
pub enum Source {
    Whole(i64),
    Real(Option<f64>),
    WholeArgument,
    Bound {
        is_upper: bool,
    },
    Copy(Node),
    /// An operation of one operand has it twice.
    Operation(Arithmetic, [Node; 2]),
    Index {
        first: Node,
        last: Node,
        step: Node,
    },
}

impl Flow {
    pub const ROOT: InstanceId = InstanceId(0);

    /// A program whose tree of calls is too large has its instances shared more, and is no less right.
    pub fn of(program: &Program) -> Result<Flow, Diagnostic> {
        let solve = |precision| Solver::new(program, precision).solve();
        [Precision::Paths, Precision::Calls, Precision::Functions].into_iter().find_map(solve).ok_or_else(
            || {
                Diagnostic::new(
                    program.functions[Program::ROOT].span,
                    "this program is too intricate to infer its types",
                )
                .hint("very many different tuples, arrays or functions reach the same places")
            },
        )
    }

    pub fn node(&self, program: &Program, instance: InstanceId, expr: &Expr) -> Node {
        match expr.kind {
            ExprKind::Variable(variable) => self.variable(program, instance, variable),
            _ => self.place(instance, expr.place as usize),
        }
    }

    pub fn variable(&self, program: &Program, instance: InstanceId, variable: Variable) -> Node {
        let (info, id) = (&program.variables[variable], self.instances[instance].function);
        let function = &program.functions[id];
        match function.captured.binary_search(&variable) {
            Ok(at) => self.place(instance, function.places as usize + at),
            Err(_) => self.place(if info.owner == id { instance } else { Flow::ROOT }, info.place as usize),
        }
    }

    pub fn result(&self, program: &Program, instance: InstanceId) -> Node {
        self.node(program, instance, &program.functions[self.instances[instance].function].body)
    }

    pub fn nodes_of(&self, program: &Program, instance: InstanceId) -> impl Iterator<Item = Node> {
        let function = &program.functions[self.instances[instance].function];
        (0..function.places as usize + function.captured.len()).map(move |at| self.place(instance, at))
    }

    fn place(&self, instance: InstanceId, at: usize) -> Node {
        Node::new(self.instances[instance].first.index() + at)
    }

    /// The site of the array that an allocation or a comprehension makes.
    pub fn site_at(&self, node: Node) -> &Site {
        match self.nodes[node].atoms[..] {
            [Atom::Made(site, _)] => &self.sites[site],
            _ => unreachable!("nothing else flows to where an array is made"),
        }
    }
}

struct Solver<'p> {
    program: &'p Program,
    flow: Flow,
    calls: Calls,
    /// An atom that has reached a node, and a use that has yet to see it.
    work: Vec<(Node, Atom, Use)>,
    /// Top-level statements that have been found to run, and have no constraints yet.
    new_globals: Vec<usize>,
}

impl<'p> Solver<'p> {
    fn new(program: &'p Program, precision: Precision) -> Self {
        let (flow, work, new_globals) = Default::default();
        Solver { program, flow, calls: Calls::new(precision), work, new_globals }
    }

    fn solve(mut self) -> Option<Flow> {
        self.instantiate(Program::ROOT);
        let globals = &self.program.globals;
        (0..globals.len()).filter(|&at| globals[at].is_command).for_each(|at| self.need_global(at));
        for _ in 0..limits::INFERENCE_STEPS {
            if self.calls.is_over_budget(&self.flow) {
                break;
            } else if let Some(global) = self.new_globals.pop() {
                self.bindings(Flow::ROOT, &globals[global].bindings);
            } else if let Some((node, atom, how)) = self.work.pop() {
                self.propagate(node, atom, how);
            } else if !self.need_fillers() {
                return Some(self.flow);
            }
        }
        None
    }

    fn need_global(&mut self, global: usize) {
        if self.flow.globals.insert(global) {
            self.new_globals.push(global);
        }
    }

    /// A binding that nothing uses still runs if it may store into a structure that is used.
    fn need_fillers(&mut self) -> bool {
        let program = self.program;
        for (at, global) in program.globals.iter().enumerate() {
            let is_structure = |&(variable, _): &(Variable, Expr)| {
                let atoms = &self.flow.nodes[self.flow.variable(program, Flow::ROOT, variable)].atoms;
                matches!(atoms.last(), Some(Atom::Made(..)))
            };
            if global.may_fill.iter().any(|&other| program.globals[other].bindings.iter().any(is_structure)) {
                self.need_global(at);
            }
        }
        !self.new_globals.is_empty()
    }

    fn propagate(&mut self, from: Node, atom: Atom, how: Use) {
        match (how, atom) {
            (Use::Flow(to), Atom::Number) => self.add_number(to, Source::Copy(from)),
            (Use::Flow(to), _) | (Use::Number(to), Atom::Number) | (Use::Bool(to), Atom::Bool) => {
                self.add(to, atom)
            }
            (Use::Index { array, access }, Atom::Number) => self.watch(array, Use::Array(access)),
            (_, Atom::Made(site, depth)) => self.take_apart(site, depth, how),
            _ => {}
        }
    }

    fn take_apart(&mut self, site: SiteId, depth: u8, how: Use) {
        let Site { kind, ref fields, .. } = self.flow.sites[site];
        match (how, kind) {
            (Use::Component { at, arity, to }, SiteKind::Tuple) if fields.len() == arity => {
                self.connect(fields[at], to)
            }
            (Use::Call(call), SiteKind::Closure(function)) => self.call(call, function, site),
            (Use::Index { mut array, access }, SiteKind::Tuple) => {
                let indices = fields.clone();
                for (at, &index) in indices.iter().enumerate() {
                    let row = self.add_node();
                    let access = if at + 1 == indices.len() { access } else { Access::Read(row) };
                    self.flow.positions.push(index);
                    self.watch(std::mem::replace(&mut array, row), Use::Array(access));
                }
            }
            (Use::Array(access), SiteKind::Array(Allocation { rank, .. })) => match access {
                Access::Read(to) if depth + 1 < rank => self.add(to, Atom::Made(site, depth + 1)),
                Access::Read(to) => self.connect(fields[0], to),
                Access::Store(value) | Access::Define(value) if depth + 1 == rank => {
                    self.connect(value, fields[0]);
                    self.flow.sites[site].is_stored_into |= matches!(access, Access::Store(_));
                }
                _ => {}
            },
            (Use::Elements(to), SiteKind::List) => self.connect(fields[0], to),
            (Use::Lists(to), SiteKind::List) => self.add(to, Atom::Made(site, 0)),
            _ => {}
        }
    }

    fn add(&mut self, node: Node, atom: Atom) {
        let info = &mut self.flow.nodes[node];
        if let Err(at) = info.atoms.binary_search(&atom) {
            info.atoms.insert(at, atom);
            self.work.extend(info.uses.iter().map(|&how| (node, atom, how)));
        }
    }

    fn add_number(&mut self, node: Node, source: Source) {
        self.flow.nodes[node].sources.push(source);
        self.add(node, Atom::Number);
    }

    fn watch(&mut self, node: Node, how: Use) {
        let info = &mut self.flow.nodes[node];
        info.uses.push(how);
        self.work.extend(info.atoms.iter().map(|&atom| (node, atom, how)));
    }

    fn connect(&mut self, from: Node, to: Node) {
        self.watch(from, Use::Flow(to));
    }

    fn add_node(&mut self) -> Node {
        self.flow.nodes.push(NodeInfo::default())
    }

    /// Makes a structure at `node`.
    fn add_site(&mut self, node: Node, kind: SiteKind, fields: Vec<Node>) -> SiteId {
        if matches!(kind, SiteKind::List | SiteKind::Array(_)) {
            self.flow.nodes[fields[0]].is_slot = true;
        }
        let site = self.flow.sites.push(Site { kind, fields, is_stored_into: false });
        self.add(node, Atom::Made(site, 0));
        site
    }
}

pub fn reachable(mut work: Vec<Node>, successors: impl Fn(Node) -> Vec<Node>) -> FxHashSet<Node> {
    let mut seen = FxHashSet::default();
    while let Some(node) = work.pop() {
        if seen.insert(node) {
            work.extend(successors(node));
        }
    }
    seen
}
