//! What each kind of expression starts.

use std::rc::Rc;

use idopt_core::{
    Binding, CONS, Control, Evaluation, Expr, ExprKind, Literal, NIL, Place, Primitive, Statement, Variable,
    Write,
};

use super::machine::Machine;
use super::value::{Closure, Scope, Value};

/// Inside a list comprehension, the list that follows what a generator yields.
pub type Rest<'p> = Option<Value<'p>>;

impl<'p> Machine<'p> {
    /// Starts `expr` and gives its value, which may be yet to arrive.
    pub fn start(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Value<'p> {
        self.start_before(expr, scope, None)
    }

    pub fn start_all(&mut self, exprs: &'p [Expr], scope: &Scope<'p>) -> Vec<Value<'p>> {
        exprs.iter().map(|expr| self.start(expr, scope)).collect()
    }

    /// With a `rest`, `expr` is a generator, and its value is what it yields followed by `rest`.
    pub fn start_before(&mut self, expr: &'p Expr, scope: &Scope<'p>, rest: Rest<'p>) -> Value<'p> {
        let value = self.start_by_kind(expr, scope, rest);
        if matches!(value, Value::Later(_) | Value::Failed(_))
            && matches!(expr.kind, ExprKind::If { .. } | ExprKind::Switch { .. } | ExprKind::Loop(_))
            && let Some(array) = find_statement(expr, array_built)
        {
            self.note_clause(&scope.get(array), &value);
        }
        value
    }

    fn start_by_kind(&mut self, expr: &'p Expr, scope: &Scope<'p>, rest: Rest<'p>) -> Value<'p> {
        match &expr.kind {
            ExprKind::Literal(literal) => rest.unwrap_or_else(|| constant(literal)),
            ExprKind::Variable(variable) => self.demand(scope.get(*variable)),
            ExprKind::Tuple(components) => {
                let components = self.start_all(components, scope);
                self.note_components(&components);
                Value::pack(components)
            }
            ExprKind::Component(tuple, position) => {
                let tuple = self.start(tuple, scope);
                self.component(tuple, *position)
            }
            ExprKind::Primitive(primitive, operands) => {
                let operands = self.start_all(operands, scope);
                let result =
                    self.then_all(operands, |machine, all| machine.primitive(*primitive, &all, expr.span));
                if matches!(primitive, Primitive::Runtime(call) if call.has_effect()) {
                    self.require(&result, expr.span);
                }
                result
            }
            ExprKind::Foreign(..) => unreachable!("only a strict program calls foreign code"),
            ExprKind::Lambda(lambda) => {
                Value::Function(Rc::new(Closure { lambda, scope: scope.clone(), supplied: 0 }))
            }
            ExprKind::Apply(function, arguments) => {
                let function = self.start(function, scope);
                let arguments = self.start_all(arguments, scope);
                arguments.into_iter().fold(function, |function, argument| self.apply(function, argument))
            }
            ExprKind::Block(statements, result) => self.block(statements, result, scope, rest),
            ExprKind::If { condition, then, otherwise } => {
                let (condition, scope) = (self.start(condition, scope), scope.clone());
                self.decide(expr, condition, move |machine, truth| {
                    machine.start_before(if truth.int() == 1 { then } else { otherwise }, &scope, rest)
                })
            }
            ExprKind::Switch { scrutinee, arms, default } => {
                let (scrutinee, scope) = (self.start(scrutinee, scope), scope.clone());
                self.decide(expr, scrutinee, move |machine, value| {
                    let arm = arms.iter().find(|(key, _)| *key == value.int()).map(|(_, arm)| arm);
                    let arm = arm.or(default.as_deref()).expect("a switch without a default is exhaustive");
                    machine.start_before(arm, &scope, rest)
                })
            }
            ExprKind::Loop(repeated) => self.start_loop(expr, repeated, scope, rest),
            ExprKind::Construct { tag, fields } => {
                let fields = fields.iter().map(|field| Some(self.start_stored(field.as_ref()?, scope)));
                let fields = fields.collect();
                self.object(*tag, fields)
            }
            ExprKind::NewArray(bounds) => self.new_array(bounds, scope, Default::default()),
            ExprKind::ArrayLiteral { bounds, elements } => self.array_literal(bounds, elements, scope),
            ExprKind::Comprehension { arrays, body } => self.comprehension(arrays, body, scope),
            ExprKind::Accumulate { arrays, body } => self.accumulate(arrays, body, scope),
            ExprKind::Update { array, index, operator, value } => {
                let [index, operator, value] = [index, operator, value].map(|part| self.start(part, scope));
                self.update(scope.get(*array), index, operator, value, expr.span)
            }
            ExprKind::Collect(generator) => {
                let nil = self.object(NIL, Vec::new());
                self.start_before(generator, scope, Some(nil))
            }
            ExprKind::Yield(element) => {
                let element = self.start_stored(element, scope);
                self.object(CONS, vec![Some(element), rest])
            }
            ExprKind::Read(read, place) => {
                self.at_place(place, scope, expr.span, |machine, slot| machine.read_slot(slot, *read))
            }
            ExprKind::Write(write, place, value) => self.write(*write, place, value, scope, expr.span),
            ExprKind::Clear(place) => self.at_place(place, scope, expr.span, |machine, slot| {
                machine.slots[slot].content = None;
                Value::Void
            }),
            ExprKind::After(first, second) => {
                let (first, second) = (self.start(first, scope), self.start_before(second, scope, rest));
                self.then_all(vec![first], |_, _| second)
            }
            ExprKind::Fail(message) => {
                let message = self.start(message, scope);
                self.then(message, |_, message| match message {
                    Value::Text(text) => Value::failure(expr.span, &*text),
                    _ => unreachable!("ill-typed Core: a message is a string"),
                })
            }
        }
    }

    /// A value that goes into a slot: a lazy variable stays unstarted.
    pub fn start_stored(&mut self, expr: &'p Expr, scope: &Scope<'p>) -> Value<'p> {
        match expr.kind {
            ExprKind::Variable(variable) => scope.get(variable),
            _ => self.start(expr, scope),
        }
    }

    pub fn component(&mut self, tuple: Value<'p>, position: usize) -> Value<'p> {
        self.then(tuple, move |_, tuple| match tuple {
            Value::Tuple(components) => components[position].clone(),
            _ => unreachable!("ill-typed Core: expected a tuple"),
        })
    }

    fn object(&mut self, tag: u16, fields: Vec<Option<Value<'p>>>) -> Value<'p> {
        // A spare slot gives an object without fields an identity too.
        Value::Object { tag, first_slot: self.new_slots(fields.into_iter().chain([None])).start }
    }

    pub fn apply(&mut self, function: Value<'p>, argument: Value<'p>) -> Value<'p> {
        self.then(function, |machine, function| {
            let Value::Function(closure) = function else { unreachable!("ill-typed Core: not a function") };
            let (lambda, supplied) = (closure.lambda, closure.supplied + 1);
            let scope = closure.scope.with(lambda.parameters[closure.supplied], argument);
            if supplied < lambda.parameters.len() {
                Value::Function(Rc::new(Closure { lambda, scope, supplied }))
            } else {
                machine.spawn(move |machine| machine.start(&lambda.body, &scope))
            }
        })
    }

    /// Waits for the value that controls `construct`. The stores inside it depend on that value.
    pub fn decide(
        &mut self,
        construct: &'p Expr,
        control: Value<'p>,
        next: impl FnOnce(&mut Self, Value<'p>) -> Value<'p> + 'p,
    ) -> Value<'p> {
        if matches!(self.resolve(&control), Value::Later(_) | Value::Failed(_)) && stores(construct) {
            self.require(&control, construct.span);
        }
        self.then(control, next)
    }

    fn block(
        &mut self,
        statements: &'p [Statement],
        result: &'p Expr,
        outer: &Scope<'p>,
        rest: Rest<'p>,
    ) -> Value<'p> {
        let bindings = bindings(statements);
        let mut scope = outer.clone();
        for binding in &bindings {
            scope = scope.with(binding.variable, Value::Later(self.new_cell()));
        }
        for binding in bindings.iter().filter(|binding| binding.evaluation == Evaluation::Lazy) {
            self.make_lazy(cell_of(binding, &scope), &binding.value, &scope);
        }
        self.start_statements(statements, &scope);
        let result = self.start_before(result, &scope, rest);
        let strict = bindings.iter().filter(|binding| binding.evaluation == Evaluation::Strict);
        self.then_all(strict.map(|binding| scope.get(binding.variable)).collect(), |_, _| result)
    }

    fn start_statements(&mut self, statements: &'p [Statement], scope: &Scope<'p>) {
        for statement in statements {
            match statement {
                Statement::Bind(binding) if binding.evaluation == Evaluation::Lazy => {}
                Statement::Bind(binding) => {
                    let value = self.start(&binding.value, scope);
                    self.fill(cell_of(binding, scope), value);
                }
                Statement::Sequence(phases) => self.start_phases(phases, scope.clone()),
            }
        }
    }

    fn start_phases(&mut self, phases: &'p [Vec<Statement>], scope: Scope<'p>) {
        let Some((phase, later)) = phases.split_first() else { return };
        let ((), ended) = self.in_group(|machine| machine.start_statements(phase, &scope));
        if later.is_empty() {
            return;
        }
        let awaited = started_bindings(phase).map(|binding| scope.get(binding.variable)).chain([ended]);
        let finished = self.then_all(awaited.collect(), |_, _| Value::Void);
        let held_back = || later.iter().flat_map(|phase| started_bindings(phase));
        if let Some(writer) = held_back().find(|binding| stores(&binding.value)) {
            self.require(&finished, writer.value.span);
        }
        self.once_settled(finished, move |machine, finished| {
            if let Value::Failed(_) = finished {
                held_back().for_each(|binding| machine.fill(cell_of(binding, &scope), finished.clone()));
            } else {
                machine.start_phases(later, scope);
            }
            Value::Void
        });
    }
}

fn constant<'p>(literal: &Literal) -> Value<'p> {
    match literal {
        Literal::Void => Value::Void,
        Literal::Bool(truth) => Value::Bool(*truth),
        Literal::Int(number) => Value::Int(*number),
        Literal::Float(number) => Value::Float(*number),
        Literal::Char(character) => Value::Int(u32::from(*character).into()),
        Literal::Text(text) => Value::Text(text.as_str().into()),
    }
}

fn bindings(statements: &[Statement]) -> Vec<&Binding> {
    let within = statements.iter().flat_map(|statement| match statement {
        Statement::Bind(binding) => vec![binding],
        Statement::Sequence(phases) => phases.iter().flat_map(|phase| bindings(phase)).collect(),
    });
    within.collect()
}

fn started_bindings(statements: &[Statement]) -> impl Iterator<Item = &Binding> {
    bindings(statements).into_iter().filter(|binding| binding.evaluation != Evaluation::Lazy)
}

fn cell_of(binding: &Binding, scope: &Scope<'_>) -> usize {
    match scope.get(binding.variable) {
        Value::Later(cell) => cell,
        _ => unreachable!("a block gives each of its variables a cell"),
    }
}

/// Whether `expr` writes anything but the elements of a comprehension or accumulator.
pub fn stores(expr: &Expr) -> bool {
    let store =
        |kind: &ExprKind| matches!(kind, ExprKind::Write(write, ..) if *write != Write::Define).then_some(());
    find_statement(expr, store).is_some()
}

/// The array that a clause adds to.
fn array_built(kind: &ExprKind) -> Option<Variable> {
    match kind {
        ExprKind::Update { array, .. } => Some(*array),
        ExprKind::Write(Write::Define, place, _) => match &**place {
            Place::Element { array: Expr { kind: ExprKind::Variable(array), .. }, .. } => Some(*array),
            _ => None,
        },
        _ => None,
    }
}

/// Looks among the statements of `expr` itself. Calls are not followed.
fn find_statement<T>(expr: &Expr, wanted: fn(&ExprKind) -> Option<T>) -> Option<T> {
    let find = |part| find_statement(part, wanted);
    match &expr.kind {
        ExprKind::Block(statements, result) => {
            started_bindings(statements).map(|binding| &binding.value).chain([&**result]).find_map(find)
        }
        ExprKind::If { then, otherwise, .. } => find(then).or_else(|| find(otherwise)),
        ExprKind::Switch { arms, default, .. } => {
            arms.iter().map(|(_, arm)| arm).chain(default.as_deref()).find_map(find)
        }
        ExprKind::Loop(repeated) => {
            let condition =
                if let Control::While(condition) = &repeated.control { Some(condition) } else { None };
            [&repeated.body, &repeated.finally].into_iter().chain(condition).find_map(find)
        }
        other => wanted(other),
    }
}
