//! The operations. Each is written `(operands) {regions} -> results`.

use std::sync::Arc;

use idopt_core::{
    Binary, Comparison, Division, Foreign, LoopPragmas, Read, RuntimeCall, TypeId, Unary, Write,
};

use super::{FunctionId, Type};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    // Scalars.
    Constant(Constant),
    /// `(index) -> value`: the bits of a boolean, integer or float. The index is in range, from 0.
    Table(Arc<[u64]>),
    Unary(Unary),
    Binary(Binary),
    Compare(Comparison),
    /// `(dividend, divisor)`. Checked, it fails on a zero divisor. Unchecked, the divisor is not zero.
    Divide {
        division: Division,
        checked: bool,
    },
    /// `(condition, if_true, if_false) -> value`
    Select,
    /// `(a, b) -> bool`: whether two pointers are equal.
    Same,
    Runtime(RuntimeCall),
    Foreign(Arc<Foreign>),
    /// `(message) -> anything`: fails.
    Fail,

    // Control.
    /// `(arguments) -> results`. In tail position it takes no stack.
    Call(FunctionId),
    /// `(condition) {then} {else} -> results`
    If,
    /// `(first, last, bound, initial…) {(index, carried…) -> next…} -> final…`
    ///
    /// The index goes from `first` by `step`, which is not zero, while it has not passed `last`.
    /// It never overflows.
    For {
        step: i64,
        info: LoopInfo,
    },
    /// `(bound, initial…) {(carried…) -> go_on} {(carried…) -> next…} -> final…`
    While(LoopInfo),

    // Objects.
    /// `(values…) -> object`: one operand for each slot that is not `vacant`. An operand may be late.
    Construct {
        layout: Layout,
        vacant: Vec<u16>,
    },
    /// `(object) -> int`
    Tag,
    /// `(object) -> value`. Valid only where the object is known to have the field's layout.
    LoadField {
        field: Field,
        read: Read,
        presence: Presence,
    },
    /// `(object, value)`: fails the run if the slot is full, except for [`Write::Replace`], which
    /// waits for that. The value may be late.
    StoreField {
        field: Field,
        write: Write,
    },
    /// `(object) -> void`: empties the slot.
    ClearField(Field),

    // Arrays. Bounds are `lower, upper` for each dimension in turn; `upper < lower - 1` fails.
    /// `(bounds…) -> array`: every slot is empty, and may be written and waited on at any time.
    NewArray,
    /// `(bounds of each array…) {(arrays…) -> others…} -> arrays…, others…`
    ///
    /// Makes arrays that only this region writes. In the ordered form they are finished when it
    /// ends: a slot that is empty then stays so.
    Fill(Fill),
    /// `(initial arrays…) {(copies…)} -> copies…`: reads each initial array whole, which fails if it
    /// has a hole, and runs a region that updates the copies. In the ordered form the region may also
    /// load from them and overwrite their slots with untracked stores.
    Accumulate {
        presence: Presence,
    },
    /// `(array, index…) {(old) -> new}`: changes a slot of an enclosing `Accumulate` or a `Scratch`.
    Update {
        check_bounds: bool,
    },
    /// `(array) -> int`
    LowerBound(u8),
    /// `(array) -> int`
    UpperBound(u8),
    /// `(array, index…) -> value`. A vector result reads that many slots along the last dimension,
    /// and has no checks.
    Load {
        read: Read,
        check_bounds: bool,
        presence: Presence,
    },
    /// `(array, index…, value)`. A tracked store records that the slot is full, wakes its waiters,
    /// and fails the run on a second write; its value may be late. An untracked one only sets the
    /// bits, and may overwrite or store a vector. A failed bounds check fails the run.
    Store {
        write: Write,
        check_bounds: bool,
        tracked: bool,
    },
    /// `(bounds…, index…) -> void`: the bounds check of a load from an array that is never made.
    CheckIndex {
        checked: bool,
    },
    /// `(array, index…) -> void`: empties the slot, with a bounds check.
    ClearElement,

    // Lenient form only.
    /// `(captured…) -> closure`. Applying it calls `function` on the captured values and then the
    /// argument. `signature` is the closure's type in Core.
    Closure {
        function: FunctionId,
        signature: TypeId,
    },
    /// `(closure, argument…) -> results`: one curried argument.
    Apply {
        signature: TypeId,
    },
    /// `(value, others…) -> value`: the first operand, once all are there.
    After,
    /// `(values…)`: fails the run unless all arrive, as a store of them into an I-structure would.
    Require,
    /// `(list, bound, initial…) {(head…, carried…) -> next…} -> final…`
    ForEach {
        cons: Layout,
        info: LoopInfo,
    },
    /// `() {(cursor) -> cursor} -> list`: the list of what is emitted along the cursor's path.
    Collect {
        cons: Layout,
    },
    /// `(cursor, head…) -> cursor`
    Emit {
        cons: Layout,
    },
    /// `(triggers…) {() -> done, values…} -> done, values…`: starts once its operands are there.
    /// Its first result also waits for everything that the region started.
    Phase,
    /// `() {() -> values…} -> values…`: started by the first use that needs a result.
    Lazy,
    /// `(value)`: the value is computed even if nothing uses it, because that may start a delay whose
    /// start can be seen. It does not matter if the value fails or never arrives.
    Demand,
    /// `(values…) {(arrived…) -> results} {() -> results} -> results`: two versions of one instruction.
    /// The first may run if the operands are there already, and if the first `arrays` of them are full.
    /// It exists only during scheduling.
    IfArrived {
        arrays: usize,
    },

    // Dataflow, made explicit by scheduling.
    /// `() {() -> values…} -> late…`: runs the region at once as a new task, until it ends, waits or
    /// fails; the spawning task then goes on. A result of the region may itself be late.
    Spawn(TaskKind),
    /// `(value) -> late`
    Ready,
    /// `(late) -> bool`: whether forcing it would return at once.
    IsReady,
    /// `(late) -> value`. It fails if the value's task failed.
    Force(Presence),
    /// `() -> late`: a value that a later `Fulfil` supplies. It closes a cycle.
    Promise,
    /// `(promise, late)`: the promise now stands for the second operand. It does not wait.
    Fulfil,
    /// `() {() -> values…} -> done, values…`: runs the region in this task. `done` is a late `void`
    /// that arrives when every task that the region started, transitively, has ended or failed.
    Group,
    /// `() {() -> values…} -> values…`: runs a region whose tasks wait only for each other, to the
    /// end, without suspending this task. It fails with a deadlock if some can never go on. What it
    /// changes is its own, but for the arrays of a `Fill` around it. In the lenient form it is only a
    /// candidate: if something that it uses may be late, its region runs like any other.
    Drain,
    /// `(bound) -> window`: the frames of a loop whose iterations may wait. Unless it is `exact`,
    /// the operand is ignored: the default bound applies, and is widened to end a deadlock.
    Window {
        exact: bool,
    },
    /// `(window) {() -> values…} -> values…`: waits until the iteration that is `bound` before this
    /// one has finished, as for `Group`, and then runs the region in this task.
    Iteration,

    // Ordered form only: the results of loop optimization.
    /// `(count, bound) {(chunk)}`: runs chunks 0 to `count - 1` on the worker threads, in any order
    /// unless there is a bound, at most `bound` at once (0 means the default bound). A chunk does not wait. If
    /// some fail, the lowest one's failure is this task's.
    /// With the bound [`IN_TURN`], each chunk starts when the one before has ended, and none may fail.
    Parallel,
    /// `(bounds…) -> array`: uninitialised, untracked and aligned to a cache line.
    Scratch,
    /// `(array)`: nothing reaches this array any more, so its buffer may be reused.
    Free,
    /// `(array) -> bool`: whether every slot is known to be full, so that loads need no presence check.
    IsFull,
    /// `() {() -> values…} -> values…`: a version that seldom runs. It is compiled for size and for a
    /// short compile time, and loop optimizations leave it alone.
    Cold,
    /// `(scalar) -> vector`
    Splat,
    /// `(scalars…) -> vector`: one operand for each lane.
    Pack,
    /// `(vector) -> scalar`
    Lane(u8),
    /// `(array, index…)`: a hint to fetch the slot's cache line. The index may be out of bounds.
    Prefetch,
}

/// The bound of a [`Op::Parallel`] whose chunks run one after another.
pub const IN_TURN: i64 = -1;

impl Op {
    pub fn loop_info(&self) -> Option<LoopInfo> {
        match *self {
            Op::For { info, .. } | Op::While(info) | Op::ForEach { info, .. } => Some(info),
            _ => None,
        }
    }

    /// Whether it computes its result from any operands whatever, and does nothing else.
    pub fn is_total(&self) -> bool {
        use Op::*;
        matches!(
            self,
            Constant(_)
                | Unary(_)
                | Binary(_)
                | Compare(_)
                | Select
                | Same
                | Tag
                | LowerBound(_)
                | UpperBound(_)
                | Splat
                | Pack
                | Lane(_)
        )
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Bool(bool),
    Int(i64),
    /// The bits, so that equal constants compare equal.
    Float(u64),
    Text(Arc<str>),
}

impl Constant {
    pub fn float(value: f64) -> Self {
        Constant::Float(value.to_bits())
    }

    /// An entry of an [`Op::Table`] whose result has this type.
    pub fn from_bits(bits: u64, ty: Type) -> Self {
        match ty {
            Type::Bool => Constant::Bool(bits != 0),
            Type::Float => Constant::Float(bits),
            _ => Constant::Int(bits as i64),
        }
    }

    pub fn ty(&self) -> Type {
        match self {
            Constant::Bool(_) => Type::Bool,
            Constant::Int(_) => Type::Int,
            Constant::Float(_) => Type::Float,
            Constant::Text(_) => Type::Text,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct LoopInfo {
    pub bound: LoopBound,
    pub pragmas: LoopPragmas,
    /// Proved or promised: no iteration reads or writes an array slot that another writes.
    pub independent: bool,
    /// The compiler made it for its own bookkeeping. It is not worth splitting, nor vectorising unless
    /// it is independent.
    pub auxiliary: bool,
    /// It was a `while` loop, whose counter wraps round. It never ends if `last` is the extreme integer.
    pub wraps: bool,
}

/// A loop's `bound` operand is its k if the bound is `Exact`, and otherwise 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum LoopBound {
    #[default]
    Default,
    Unbounded,
    Exact,
}

/// An object's shape in memory. Objects without slots have no identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    pub tag: u16,
    pub slots: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    pub layout: Layout,
    pub slot: u16,
}

/// What is known about the slot or late value that a read finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Presence {
    /// It is there, and there is no check.
    Full,
    /// It is there or never will be: the read fails, with the cause's error or as a deadlock.
    Settled,
    /// It may arrive later, and the read waits. Every read of the lenient form starts so.
    Pending,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fill {
    /// The arrays record which slots are full, and their stores are tracked. If not, the region is
    /// proved to write every slot.
    pub tracked: bool,
    /// The arrays may not be needed, so a failure of the region, or bad bounds, does not fail this
    /// task: it marks the arrays, and whoever reads one fails with it. There are no other results.
    pub deferred: bool,
    /// The region reads the arrays that it fills. In the ordered form it then has two regions, until
    /// dependence analysis chooses: the first is written as if each such read found its slot full,
    /// and is right only once its stores are put in an order that makes it so. The second is
    /// dataflow, and is always right.
    pub recurrent: bool,
    /// A barrier holds some store of the recurrence back for a read, so nothing in it may be reordered.
    pub gated: bool,
    /// The stores are tracked, but proved never to write a slot twice.
    pub disjoint: bool,
}

impl Fill {
    pub const FLAT: Fill =
        Fill { tracked: false, deferred: false, recurrent: false, gated: false, disjoint: false };
    pub const TRACKED: Fill = Fill { tracked: true, ..Fill::FLAT };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum TaskKind {
    /// It only computes its results. A failure passes to whoever forces one.
    Optional,
    /// As `Optional`, but it also defines slots of a functional structure. Its failure is the cause
    /// to report when such a slot is needed and stays empty.
    Builder,
    /// It has effects. Its failure fails the run, and the run is deadlocked if it never ends.
    Required,
    /// As `Optional`, but it does not start until a result is forced or a slot that holds one is read.
    Lazy,
}
