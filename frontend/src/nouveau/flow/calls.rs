//! Applications, and the instances that they call.
//!
//! A call gets a new instance unless it closes a cycle. Functions that name one another share one
//! instance each for every entry into their cycle. Recursion through a function value is cut where
//! the same place calls the same function for the third time on one path. So every path is finite.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::{Flow, Instance, InstanceId, Node, SiteId, SiteKind, Solver, Use};
use crate::limits;
use crate::nouveau::tree::{FunctionId, Place};

/// How often one place may call one function on a path, as `sum` does in a sum of sums.
const REPEATS: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct CallId(u32);
entity_impl!(CallId, "call");

/// What tells the instances of a function apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    /// The path of calls from the entry.
    Paths,
    /// The place of the last call.
    Calls,
    Functions,
}

/// An application, from one of its arguments on.
#[derive(Clone)]
pub struct Call {
    pub caller: InstanceId,
    pub place: Place,
    pub position: usize,
    pub arguments: Vec<Node>,
    pub result: Node,
    /// The function is given by its own name.
    pub is_direct: bool,
}

/// The calling function, the place and position of the call, and the function that is called.
type Edge = (FunctionId, Place, usize, FunctionId);

#[derive(Clone, Copy, Default)]
struct Origin {
    made_by: Option<(InstanceId, Edge)>,
    /// The instance through which its cycle of functions was entered.
    entry: InstanceId,
}

pub struct Calls {
    precision: Precision,
    all: PrimaryMap<CallId, Call>,
    origins: SecondaryMap<InstanceId, Origin>,
    in_cycles: FxHashMap<(InstanceId, FunctionId), InstanceId>,
    shared: FxHashMap<(Option<Edge>, FunctionId), InstanceId>,
    /// The function that takes an application's arguments from a position on.
    continuations: FxHashMap<(InstanceId, Place, usize), Node>,
    /// The closure that a call makes of a function, when that many values are still too few.
    partial: FxHashMap<(CallId, FunctionId, usize), SiteId>,
}

impl Calls {
    pub fn new(precision: Precision) -> Self {
        let (all, origins, in_cycles, shared, continuations, partial) = Default::default();
        Calls { precision, all, origins, in_cycles, shared, continuations, partial }
    }

    pub fn is_over_budget(&self, flow: &Flow) -> bool {
        self.precision != Precision::Functions && flow.nodes.len() > limits::INFERENCE_PLACES
    }
}

impl Solver<'_> {
    pub(super) fn add_call(&mut self, function: Node, call: Call) {
        let call = self.calls.all.push(call);
        self.watch(function, Use::Call(call));
    }

    pub(super) fn call(&mut self, id: CallId, callee: FunctionId, closure: SiteId) {
        let (call, function) = (self.calls.all[id].clone(), &self.program.functions[callee]);
        let held = self.flow.sites[closure].fields.len();
        let values = [&self.flow.sites[closure].fields[..], &call.arguments].concat();
        let wanted = function.captured.len() + function.parameters.len();
        let targets = if values.len() < wanted {
            self.partial_application(id, callee, values.len())
        } else {
            let instance = self.callee(&call, callee);
            let result = self.flow.result(self.program, instance);
            let rest =
                if values.len() == wanted { call.result } else { self.continuation(call, wanted - held) };
            self.connect(result, rest);
            function.inputs().map(|input| self.flow.variable(self.program, instance, input)).collect()
        };
        values.into_iter().zip(targets).for_each(|(value, target)| self.connect(value, target));
    }

    /// The nodes for what the closure holds.
    fn partial_application(&mut self, call: CallId, function: FunctionId, held: usize) -> Vec<Node> {
        if !self.calls.partial.contains_key(&(call, function, held)) {
            let fields = (0..held).map(|_| self.add_node()).collect();
            let site = self.add_site(self.calls.all[call].result, SiteKind::Closure(function), fields);
            self.calls.partial.insert((call, function, held), site);
        }
        self.flow.sites[self.calls.partial[&(call, function, held)]].fields.clone()
    }

    fn continuation(&mut self, mut call: Call, consumed: usize) -> Node {
        let key = (call.caller, call.place, call.position + consumed);
        if let Some(&function) = self.calls.continuations.get(&key) {
            return function;
        }
        let (function, arguments) = (self.add_node(), call.arguments.split_off(consumed));
        self.calls.continuations.insert(key, function);
        self.add_call(function, Call { position: key.2, arguments, is_direct: false, ..call });
        function
    }

    fn callee(&mut self, call: &Call, function: FunctionId) -> InstanceId {
        let key = (call.place, call.position, function);
        if let Some(&known) = self.flow.instances[call.caller].callees.get(&key) {
            return known;
        }
        let edge = (self.flow.instances[call.caller].function, call.place, call.position, function);
        let instance = match self.calls.precision {
            Precision::Paths => self.along_path(call, edge),
            Precision::Calls => self.shared_instance(Some(edge), function),
            Precision::Functions => self.shared_instance(None, function),
        };
        self.flow.instances[call.caller].callees.insert(key, instance);
        instance
    }

    fn along_path(&mut self, call: &Call, edge @ (caller, _, _, callee): Edge) -> InstanceId {
        let (origins, functions) = (&self.calls.origins, &self.program.functions);
        let stays_in_cycle = call.is_direct && functions[caller].cycle == functions[callee].cycle;
        let entry = stays_in_cycle.then_some(origins[call.caller].entry);
        let earlier = match entry {
            Some(entry) => self.calls.in_cycles.get(&(entry, callee)).copied(),
            // A call by name can be part of a cycle only together with one of a value.
            None if call.is_direct => None,
            None => {
                let path = std::iter::successors(Some(call.caller), |&it| Some(origins[it].made_by?.0));
                let mut repeats =
                    path.filter(|&it| origins[it].made_by.is_some_and(|(_, by)| by == edge)).peekable();
                repeats.peek().copied().filter(|_| repeats.count() >= REPEATS)
            }
        };
        earlier.unwrap_or_else(|| {
            let instance = self.instantiate(callee);
            let entry = entry.unwrap_or(instance);
            self.calls.origins[instance] = Origin { made_by: Some((call.caller, edge)), entry };
            self.calls.in_cycles.insert((entry, callee), instance);
            instance
        })
    }

    fn shared_instance(&mut self, edge: Option<Edge>, function: FunctionId) -> InstanceId {
        let known = self.calls.shared.get(&(edge, function)).copied();
        let instance = known.unwrap_or_else(|| self.instantiate(function));
        self.calls.shared.insert((edge, function), instance);
        instance
    }

    pub(super) fn instantiate(&mut self, id: FunctionId) -> InstanceId {
        let (function, first) = (&self.program.functions[id], self.flow.nodes.next_key());
        (0..function.places as usize + function.captured.len()).for_each(|_| _ = self.add_node());
        let (callees, arrays, exponents) = Default::default();
        let instance = self.flow.instances.push(Instance { function: id, first, callees, arrays, exponents });
        self.expression(instance, &function.body);
        instance
    }
}
