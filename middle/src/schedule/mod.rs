//! Scheduling: from the lenient form to the ordered one, with a task only where one is needed.
//!
//! ```text
//! y = load A, i                      y = spawn { load.pending A, i }    if A may still be filling
//! z = add y, 1             =>        z = spawn { add (force y), 1 }     and z is not awaited
//! yield z, y                         yield z, y
//! ```
//!
//! An instruction that can neither fail nor wait runs in place. One that can fail does so if its
//! task needs it, and one that can wait does so if that holds up nothing that could have gone on.
//! Any other gets a task, and its results are late. [`strictness`] and [`plan`] say what is needed.
//!
//! Lateness spreads through arguments, results, carried values and the slots of structures. So the
//! functions are emitted again and again, starting from the hope that nothing is late, until
//! what each assumed of the others is true.

mod bounds;
mod control;
mod emit;
mod gates;
mod lists;
mod plan;
mod strictness;
mod structures;

use idopt_core::Span;
use rustc_hash::FxHashMap;

use self::emit::Emitter;
use self::strictness::{Graph, Strictness};

use crate::analysis::calls::CallGraph;
use crate::analysis::classes::{Class, Classes, Slot};
use crate::analysis::delays::delays_effects;
use crate::ir::*;
use crate::lower::BindingNames;

/// The module is first-order and has no cycles, and the entry reaches all of its functions.
pub fn schedule(module: &mut Module, optimize: bool, names: &BindingNames) {
    let calls = CallGraph::of(module);
    let mut graphs = Strictness::analyse(module, &calls, optimize);
    plan::plan(&mut graphs, optimize, delays_effects(module));
    let classes = Classes::of(module);
    let mut facts = Facts {
        shapes: bounds::Shapes::of(module, &classes),
        classes,
        calls,
        known: FxHashMap::default(),
        twins: Vec::new(),
        changed: true,
    };
    let (mut emitted, mut twins) = (Vec::new(), Vec::new());
    while std::mem::take(&mut facts.changed) {
        let emit = |(id, graph): &(FunctionId, Graph), own, facts: &mut Facts| {
            Emitter::function(module, *id, own, graph, facts, optimize)
        };
        emitted = graphs.iter().map(|each| (each.0, emit(each, each.0, &mut facts))).collect();
        twins.clear();
        while let Some(&id) = facts.twins.get(twins.len()) {
            let graph = graphs.iter().find(|each| each.0 == id).expect("each function has a graph");
            twins.push(emit(graph, facts.twin(module, id), &mut facts).0);
        }
    }
    for (id, (function, thunks)) in emitted {
        module.remarks.extend(thunks.into_iter().filter_map(|thunk| thunk.remark(names)));
        if id != module.entry && optimize && names.get(&function.span) == Some(&function.name) {
            module.remarks.push(describe(&function));
        }
        module.functions[id] = function;
    }
    twins.into_iter().for_each(|twin| _ = module.functions.push(twin));
    module.form = Form::Ordered;
}

fn describe(function: &Function) -> Remark {
    let is_late = |values: &[Value]| values.iter().any(|&value| function.values[value] == Type::Late);
    let convention = match (is_late(&function.body.parameters), is_late(&function.body.results)) {
        (false, false) => "its arguments and results are plain values",
        (true, _) => "an argument stays a thunk: it may fail or wait, and is not always needed",
        (false, true) => "a result stays a thunk: it may fail or wait, and the others need not",
    };

    Remark { span: function.span, text: format!("{} is called, and {convention}", function.name) }
}

/// Something whose lateness is assumed in one place and found out in another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Parameter(FunctionId, usize),
    Result(FunctionId, usize),
    /// Whether a call may fail or wait.
    Call(FunctionId),
    /// `Pending` if a call may leave a task behind.
    Aftermath(FunctionId),
    /// `Settled` if a function starts a task or forces a value.
    Dataflow(FunctionId),
    /// A loop's result, or a list that is open if `Pending`, in one version of the code.
    Carried(FunctionId, Value, emit::Version),
    Slot(Class, Slot),
    /// Elements as the code inside a `Drain` finds them. They are all settled when it ends.
    DrainedElements(Class),
}

struct Facts {
    classes: Classes,
    shapes: bounds::Shapes,
    calls: CallGraph,
    /// The functions that also have an eager version, for eager code to call.
    twins: Vec<FunctionId>,
    /// Each subject's lateness, and whether any code has relied on it.
    known: FxHashMap<Subject, (Presence, bool)>,
    /// Something that was relied on has turned out wrong.
    changed: bool,
}

impl Facts {
    /// The eager version of a function. These are numbered after all the others.
    fn twin(&mut self, module: &Module, id: FunctionId) -> FunctionId {
        self.twins.extend((!self.twins.contains(&id)).then_some(id));
        let position = self.twins.iter().take_while(|&&each| each != id).count();
        FunctionId::from_u32((module.functions.len() + position) as u32)
    }
    fn assume(&mut self, subject: Subject) -> Presence {
        let (presence, relied_on) = self.known.entry(subject).or_insert((Presence::Full, false));
        *relied_on = true;
        *presence
    }

    /// Records that the subject is at least this late, and returns how late it is.
    fn observe(&mut self, subject: Subject, found: Presence) -> Presence {
        let (presence, relied_on) = self.known.entry(subject).or_insert((Presence::Full, false));
        self.changed |= *relied_on && found > *presence;
        *presence = found.max(*presence);
        *presence
    }
}

/// An expression that got a task of its own.
struct Thunk {
    span: Span,
    hazard: Presence,
}

impl Thunk {
    fn remark(self, names: &BindingNames) -> Option<Remark> {
        let name = names.get(&self.span)?;
        let reason = match self.hazard {
            Presence::Pending => "it may have to wait for a value that the code after it supplies",
            _ => "it may fail, and it is not always needed",
        };
        Some(Remark { span: self.span, text: format!("{name} stays a thunk: {reason}") })
    }
}
