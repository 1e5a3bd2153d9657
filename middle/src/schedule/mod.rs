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
//!
//! If anything has turned out late, it is kept from spreading, and all that is done once more. A function
//! that receives it is [cloned](crate::lenient::cloning) for its other callers, and a loop that reads it
//! gets a version for when it has [arrived](arrivals).

mod arrivals;
mod bounds;
mod control;
mod emit;
mod gates;
mod lists;
mod plan;
mod strictness;
mod structures;

use idopt_core::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use self::emit::Emitter;
use self::strictness::{Graph, Strictness};

use crate::analysis::calls::CallGraph;
use crate::analysis::classes::Slot;
use crate::analysis::points_to::{PointsTo, Site, Sites};
use crate::ir::*;
use crate::lenient::cloning::{merge_equal_functions, separate_callers};
use crate::lower::BindingNames;

/// The module is first-order and has no cycles, and the entry reaches all of its functions.
pub fn schedule(module: &mut Module, optimize: bool, names: &BindingNames) {
    let mut translation = translate(module, optimize);
    let is_isolated = optimize && isolate(module, &translation.facts);
    if is_isolated {
        translation = translate(module, optimize);
    }
    let mut remarks = FxHashMap::<FunctionId, Vec<Remark>>::default();
    for (id, (function, thunks)) in translation.emitted {
        let remarks = remarks.entry(id).or_default();
        remarks.extend(thunks.into_iter().filter_map(|thunk| thunk.remark(names)));
        if id != module.entry && optimize && names.get(&function.span) == Some(&function.name) {
            remarks.push(describe(&function));
        }
        module.functions[id] = function;
    }
    translation.twins.into_iter().for_each(|twin| _ = module.functions.push(twin));
    module.form = Form::Ordered;
    // Nothing calls the copies that were made for a version that was not kept.
    let called = CallGraph::of(module).bottom_up;
    module.remarks.extend(called.iter().filter_map(|id| remarks.remove(id)).flatten());
    module.remarks.extend(translation.facts.versioned.into_iter().map(arrivals::remark));
    if is_isolated {
        merge_equal_functions(module);
    }
}

/// Keeps what `facts` show to be late away from the code that can do without it. Returns whether it changed anything.
fn isolate(module: &mut Module, facts: &Facts) -> bool {
    let (mut open, mut shared) = (Sites::default(), FxHashSet::default());
    for (&subject, &(presence, _)) in &facts.known {
        match subject {
            Subject::Slot(site, _) if presence == Presence::Pending => _ = open.insert(site),
            Subject::Parameter(id, _) if presence != Presence::Full => _ = shared.insert(id),
            _ => {}
        }
    }
    shared.extend(facts.points_to.receivers(module, &open));
    let has_versions = arrivals::add_versions(module, facts, &open);
    separate_callers(module, &shared) || has_versions
}

struct Translation {
    emitted: Vec<(FunctionId, (Function, Vec<Thunk>))>,
    twins: Vec<Function>,
    facts: Facts,
}

fn translate(module: &Module, optimize: bool) -> Translation {
    let calls = CallGraph::of(module);
    let mut graphs = Strictness::analyse(module, &calls, optimize);
    plan::plan(&mut graphs, optimize);
    let points_to = PointsTo::of(module);
    let mut facts = Facts {
        shapes: bounds::Shapes::of(module, &points_to),
        points_to,
        calls,
        known: FxHashMap::default(),
        awaited: FxHashSet::default(),
        versioned: Vec::new(),
        twins: Vec::new(),
        changed: true,
    };
    let (mut emitted, mut twins) = (Vec::new(), Vec::new());
    while std::mem::take(&mut facts.changed) {
        facts.versioned.clear();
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
    Translation { emitted, twins, facts }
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
    Slot(Site, Slot),
    /// Elements as the code inside a `Drain` finds them. They are all settled when it ends.
    DrainedElements(Site),
}

struct Facts {
    points_to: PointsTo,
    shapes: bounds::Shapes,
    calls: CallGraph,
    /// The functions that also have an eager version, for eager code to call.
    twins: Vec<FunctionId>,
    /// Each subject's lateness, and whether any code has relied on it.
    known: FxHashMap<Subject, (Presence, bool)>,
    /// The values that may still be on their way when their users start.
    awaited: FxHashSet<(FunctionId, Value)>,
    /// The loops that have got a version for when their inputs have arrived.
    versioned: Vec<Span>,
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
