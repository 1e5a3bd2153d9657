//! Tasks, the cells that they wait on, and the slots of data structures.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use idopt_core::{Expr, Program, Read, Span};

use super::value::{Scope, Value};
use super::{Error, NoVerdict};

pub struct Machine<'p> {
    pub program: &'p Program,
    pub output: String,
    pub slots: Vec<Slot<'p>>,
    /// The first error that fails the run whether or not the answer needs it.
    pub fatal: Option<Error>,
    pub unsupported: Option<String>,
    pub rounds_a_product: bool,
    cells: Vec<Cell<'p>>,
    ready: VecDeque<(Task<'p>, Value<'p>)>,
    groups: Vec<Group>,
    current_group: usize,
    /// The cells that stand for writes and I/O, which must all happen.
    effects: BTreeMap<usize, Span>,
    /// Components of tuples that had no value when the tuple was made.
    late_components: Vec<Value<'p>>,
}

enum Cell<'p> {
    Waiting(Vec<Task<'p>>),
    /// A lazy binding that nothing has asked for.
    Unstarted(&'p Expr, Scope<'p>),
    /// May be another cell's value.
    Is(Value<'p>),
}

type Continuation<'p> = Box<dyn FnOnce(&mut Machine<'p>, Value<'p>) -> Value<'p> + 'p>;

struct Task<'p> {
    continuation: Continuation<'p>,
    result_cell: usize,
    group: usize,
}

/// The tasks that a barrier or a loop bound waits for.
struct Group {
    unfinished: usize,
    parent: usize,
    end_cell: usize,
}

/// An element or a field.
#[derive(Default)]
pub struct Slot<'p> {
    pub content: Option<Value<'p>>,
    /// Each with the cell for what it reads.
    readers: VecDeque<(Read, usize)>,
}

impl<'p> Machine<'p> {
    pub fn new(program: &'p Program) -> Self {
        Machine {
            program,
            output: String::new(),
            slots: Vec::new(),
            fatal: None,
            unsupported: None,
            rounds_a_product: false,
            cells: Vec::new(),
            ready: VecDeque::new(),
            // The outermost group never ends.
            groups: vec![Group { unfinished: 1, parent: 0, end_cell: 0 }],
            current_group: 0,
            effects: BTreeMap::new(),
            late_components: Vec::new(),
        }
    }

    pub fn run(&mut self, task_limit: u64) -> Result<(), NoVerdict> {
        for _ in 0..task_limit {
            if let Some(feature) = self.unsupported.take() {
                return Err(NoVerdict::Unsupported(feature));
            }
            let Some((task, value)) = self.ready.pop_front() else { return Ok(()) };
            self.current_group = task.group;
            let result = (task.continuation)(self, value);
            self.fill(task.result_cell, result);
            self.leave(task.group);
        }
        Err(NoVerdict::TooLong)
    }

    // Cells.

    pub fn new_cell(&mut self) -> usize {
        self.cells.push(Cell::Waiting(Vec::new()));
        self.cells.len() - 1
    }

    pub fn make_lazy(&mut self, cell: usize, expr: &'p Expr, scope: &Scope<'p>) {
        self.cells[cell] = Cell::Unstarted(expr, scope.clone());
    }

    pub fn is_unstarted(&self, value: &Value<'p>) -> bool {
        matches!(*value, Value::Later(cell) if matches!(self.cells[cell], Cell::Unstarted(..)))
    }

    /// Starts `value` if it is lazy.
    pub fn demand(&mut self, value: Value<'p>) -> Value<'p> {
        if let Value::Later(cell) = value
            && let Cell::Unstarted(expr, scope) = &self.cells[cell]
        {
            let (expr, scope) = (*expr, scope.clone());
            self.cells[cell] = Cell::Waiting(Vec::new());
            let result = self.spawn(move |machine| machine.start(expr, &scope));
            self.fill(cell, result);
        }
        self.resolve(&value)
    }

    /// What is known of `value` so far.
    pub fn resolve<'a>(&'a self, mut value: &'a Value<'p>) -> Value<'p> {
        while let Value::Later(cell) = *value
            && let Cell::Is(known) = &self.cells[cell]
        {
            value = known;
        }
        value.clone()
    }

    pub fn fill(&mut self, cell: usize, value: Value<'p>) {
        let value = self.resolve(&value);
        if matches!(value, Value::Later(other) if other == cell) {
            return; // `x = x` waits for ever.
        }
        if let Cell::Waiting(tasks) = std::mem::replace(&mut self.cells[cell], Cell::Is(value.clone())) {
            tasks.into_iter().for_each(|task| self.enqueue(task, value.clone()));
        }
    }

    // Tasks.

    fn enqueue(&mut self, task: Task<'p>, value: Value<'p>) {
        match value {
            Value::Later(cell) => match &mut self.cells[cell] {
                Cell::Waiting(tasks) => tasks.push(task),
                _ => unreachable!("a task waits only on a resolved, started cell"),
            },
            arrived => self.ready.push_back((task, arrived)),
        }
    }

    fn add_task(&mut self, awaited: Value<'p>, continuation: Continuation<'p>) -> Value<'p> {
        let (result_cell, group) = (self.new_cell(), self.current_group);
        self.groups[group].unfinished += 1;
        self.enqueue(Task { continuation, result_cell, group }, awaited);
        Value::Later(result_cell)
    }

    /// Runs `work` as a task of its own, which keeps the native stack shallow.
    pub fn spawn(&mut self, work: impl FnOnce(&mut Self) -> Value<'p> + 'p) -> Value<'p> {
        self.add_task(Value::Void, Box::new(|machine, _| work(machine)))
    }

    /// Continues once `value` has arrived or failed.
    pub fn once_settled(
        &mut self,
        value: Value<'p>,
        next: impl FnOnce(&mut Self, Value<'p>) -> Value<'p> + 'p,
    ) -> Value<'p> {
        match self.demand(value) {
            late @ Value::Later(_) => self.add_task(late, Box::new(next)),
            settled => next(self, settled),
        }
    }

    /// Continues once `value` has arrived, and fails if it fails.
    pub fn then(
        &mut self,
        value: Value<'p>,
        next: impl FnOnce(&mut Self, Value<'p>) -> Value<'p> + 'p,
    ) -> Value<'p> {
        self.once_settled(value, |machine, value| match value {
            Value::Failed(_) => value,
            _ => next(machine, value),
        })
    }

    /// Continues once all the values, and all the components of the tuples among them, have arrived.
    pub fn then_all(
        &mut self,
        values: Vec<Value<'p>>,
        next: impl FnOnce(&mut Self, Vec<Value<'p>>) -> Value<'p> + 'p,
    ) -> Value<'p> {
        self.gather(values, 0, Box::new(next))
    }

    fn gather(&mut self, mut values: Vec<Value<'p>>, from: usize, next: Gathered<'p>) -> Value<'p> {
        for position in from..values.len() {
            match self.whole(values[position].clone()) {
                failed @ Value::Failed(_) => return failed,
                late @ Value::Later(_) => {
                    return self.then(late, move |machine, value| {
                        values[position] = value;
                        machine.gather(values, position + 1, next)
                    });
                }
                arrived => values[position] = arrived,
            }
        }
        next(self, values)
    }

    /// `value`, held back until each component of it is there.
    pub fn whole(&mut self, value: Value<'p>) -> Value<'p> {
        self.then(value, |machine, value| match value {
            Value::Tuple(components) => machine.then_all(components.to_vec(), |_, all| Value::pack(all)),
            other => other,
        })
    }

    // Groups.

    /// Also gives a value that arrives when all that `work` started, transitively, has ended.
    pub fn in_group<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, Value<'p>) {
        let (parent, group, end_cell) = (self.current_group, self.groups.len(), self.new_cell());
        self.groups[parent].unfinished += 1;
        self.groups.push(Group { unfinished: 1, parent, end_cell });
        self.current_group = group;
        let result = work(self);
        self.current_group = parent;
        self.leave(group);
        (result, Value::Later(end_cell))
    }

    fn leave(&mut self, mut group: usize) {
        loop {
            self.groups[group].unfinished -= 1;
            if self.groups[group].unfinished > 0 {
                return;
            }
            self.fill(self.groups[group].end_cell, Value::Void);
            group = self.groups[group].parent;
        }
    }

    // Slots.

    pub fn new_slots(&mut self, contents: impl IntoIterator<Item = Option<Value<'p>>>) -> Range<usize> {
        let first = self.slots.len();
        self.slots.extend(contents.into_iter().map(|content| Slot { content, ..Slot::default() }));
        first..self.slots.len()
    }

    pub fn read_slot(&mut self, slot: usize, read: Read) -> Value<'p> {
        let content = &mut self.slots[slot].content;
        match if read == Read::Take { content.take() } else { content.clone() } {
            Some(value) => self.demand(value),
            None => {
                let cell = self.new_cell();
                self.slots[slot].readers.push_back((read, cell));
                // Waiting as a task keeps the reader's group open.
                self.then(Value::Later(cell), |_, value| value)
            }
        }
    }

    /// Fills an empty slot, and serves its readers until one of them takes the value.
    pub fn write_slot(&mut self, slot: usize, value: Value<'p>) {
        self.slots[slot].content = Some(value);
        while self.slots[slot].content.is_some()
            && let Some((read, cell)) = self.slots[slot].readers.pop_front()
        {
            let value = self.read_slot(slot, read);
            self.fill(cell, value);
        }
    }

    // The verdict.

    /// Records that the run fails unless `done` arrives.
    pub fn require(&mut self, done: &Value<'p>, span: Span) {
        match self.resolve(done) {
            Value::Later(cell) => self.effects.extend([(cell, span)]),
            Value::Failed(error) => self.fail_run(&error),
            _ => {}
        }
    }

    pub fn fail_run(&mut self, error: &Error) {
        self.fatal.get_or_insert_with(|| error.clone());
    }

    pub fn check_effects(&self) -> Result<(), Error> {
        if let Some(error) = &self.fatal {
            return Err(error.clone());
        }
        self.effects.iter().try_for_each(|(&cell, &span)| self.needed(&Value::Later(cell), span).map(drop))
    }

    /// A value that must be there, now that nothing can move.
    pub fn needed(&self, value: &Value<'p>, span: Span) -> Result<Value<'p>, Error> {
        match self.resolve(value) {
            Value::Later(_) => Err(Error { message: "deadlock".into(), span }),
            Value::Failed(error) => Err(Error::clone(&error)),
            arrived => Ok(arrived),
        }
    }

    pub fn note_components(&mut self, components: &[Value<'p>]) {
        let late = components.iter().filter(|value| matches!(value, Value::Later(_) | Value::Failed(_)));
        self.late_components.extend(late.cloned());
    }

    pub fn has_faulty_component(&self) -> bool {
        let contents = self.slots.iter().filter_map(|slot| slot.content.as_ref());
        contents.chain(&self.late_components).any(|value| {
            !self.is_unstarted(value) && matches!(self.resolve(value), Value::Later(_) | Value::Failed(_))
        })
    }
}

type Gathered<'p> = Box<dyn FnOnce(&mut Machine<'p>, Vec<Value<'p>>) -> Value<'p> + 'p>;
