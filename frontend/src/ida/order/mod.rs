//! Makes input and output happen in the order of the text, at every level of optimization.
//!
//! Each operation on a file waits for a *token* that says that the one before it is done, and gives the
//! token for the next. Nothing else waits, so the rest of the program stays lenient:
//!
//! ```text
//! a = put h "x"; b = put h "y"    =>    a = put (h after t0) "x"; t1 = true after a; b = put (h after t1) "y"
//! ```
//!
//! A procedure that does I/O takes the token as a further argument and returns it beside its result, and a
//! loop carries it. A procedure that is used as a value must keep its type, so a call of it starts when the
//! token arrives, and passes it on when it has finished. The rest of a stream is made when it is wanted, and
//! has an order of its own. [`statements`] chooses the order within a block.

mod effects;
mod footprints;
mod statements;

use idopt_core::*;

use crate::builder::{Build, Tables, apply, binding, block, node};
use crate::ida::walk::{bindings, children};
use effects::{Effects, is_io};
use footprints::Footprints;

pub fn thread(program: &mut Program) {
    let effects = Effects::of(program);
    let footprints = Footprints::of(&mut program.body, &effects);
    let tables = Tables {
        types: std::mem::take(&mut program.types),
        variables: std::mem::take(&mut program.variables),
    };
    let mut threader = Threader { tables, effects, footprints };
    for (variable, arity) in threader.effects.threaded() {
        let ty = threader.threaded_type(threader.tables.variables[variable].ty, arity);
        threader.tables.variables[variable].ty = ty;
    }
    threader.apart(&mut program.body);
    Tables { types: program.types, variables: program.variables } = threader.tables;
}

struct Threader {
    tables: Tables,
    effects: Effects,
    footprints: Footprints,
}

impl Threader {
    fn threaded_type(&mut self, ty: TypeId, arity: usize) -> TypeId {
        let token = self.intern(Type::Bool);
        let (parameter, result) = match self.tables.types[ty] {
            Type::Function { parameter, result } if arity > 0 => {
                (parameter, self.threaded_type(result, arity - 1))
            }
            _ => (token, self.with_token(ty)),
        };
        self.intern(Type::Function { parameter, result })
    }

    fn with_token(&mut self, ty: TypeId) -> TypeId {
        let token = self.intern(Type::Bool);
        self.intern(Type::Tuple(vec![ty, token]))
    }

    fn ready(&mut self, span: Span) -> Expr {
        node(ExprKind::Literal(Literal::Bool(true)), self.intern(Type::Bool), span)
    }

    fn take(&mut self, expression: &mut Expr) -> Expr {
        let nothing = self.void(expression.span);
        std::mem::replace(expression, nothing)
    }

    fn does_io(&self, expression: &mut Expr) -> bool {
        self.effects.does_io(expression, &self.tables.types)
    }

    /// Orders the I/O of an expression that neither takes a token nor gives one.
    fn apart(&mut self, expression: &mut Expr) {
        if !self.does_io(expression) {
            return self.procedures_in(expression);
        }
        let (mut token, mut statements) = (self.ready(expression.span), Vec::new());
        self.step(expression, &mut token, &mut statements);
        *expression = block(statements, self.take(expression));
    }

    /// For an expression that does no I/O itself.
    fn procedures_in(&mut self, expression: &mut Expr) {
        match &mut expression.kind {
            ExprKind::Lambda(lambda) => self.apart(&mut lambda.body),
            ExprKind::Block(statements, result) => {
                bindings(statements).into_iter().for_each(|binding| self.quiet_binding(binding));
                self.procedures_in(result);
            }
            _ => children(expression).into_iter().for_each(|child| self.procedures_in(child)),
        }
    }

    /// For a binding that does no I/O when its block starts.
    fn quiet_binding(&mut self, binding: &mut Binding) {
        match &mut binding.value.kind {
            ExprKind::Lambda(lambda) if self.effects.is_threaded(binding.variable) => {
                let (ty, body) = (self.intern(Type::Bool), self.take(&mut lambda.body));
                let token = self.temporary(ty);
                lambda.parameters.push(token);
                lambda.body = self.threaded(body, self.variable(token, binding.value.span));
                binding.value.ty = self.tables.variables[binding.variable].ty;
            }
            _ if binding.evaluation == Evaluation::Lazy => self.apart(&mut binding.value),
            _ => self.procedures_in(&mut binding.value),
        }
    }

    /// Moves the I/O of the expression, if it has any, into `statements`, and advances the token past it.
    fn step(&mut self, expression: &mut Expr, token: &mut Expr, statements: &mut Vec<Statement>) {
        if !self.does_io(expression) {
            return self.procedures_in(expression);
        }
        let (span, taken) = (expression.span, self.take(expression));
        let pair = self.threaded(taken, token.clone());
        let pair = self.name(pair, statements);
        (*expression, *token) = (self.component(pair, 0, span), self.component(pair, 1, span));
    }

    /// The expression's value, paired with the token that follows its I/O. A token may be copied.
    fn threaded(&mut self, mut expression: Expr, mut token: Expr) -> Expr {
        let (mut statements, ty, span) = (Vec::new(), self.with_token(expression.ty), expression.span);
        if !self.does_io(&mut expression) {
            self.procedures_in(&mut expression);
            return self.pack(vec![expression, token], span);
        }
        let arms = match &mut expression.kind {
            ExprKind::Block(inner, result) => {
                let result = self.take(result);
                return self.threaded_block(std::mem::take(inner), result, token);
            }
            ExprKind::If { condition, then, otherwise } => {
                self.step(condition, &mut token, &mut statements);
                vec![&mut **then, otherwise]
            }
            ExprKind::Switch { scrutinee, arms, default } => {
                self.step(scrutinee, &mut token, &mut statements);
                arms.iter_mut().map(|(_, arm)| arm).chain(default.as_deref_mut()).collect()
            }
            ExprKind::Loop(each) => {
                token = self.carry_token(each, token, &mut statements);
                vec![&mut each.finally]
            }
            _ => {
                children(&mut expression)
                    .into_iter()
                    .for_each(|it| self.step(it, &mut token, &mut statements));
                let pair = self.operation(expression, token, &mut statements);
                return block(statements, pair);
            }
        };
        for arm in arms {
            let taken = self.take(arm);
            *arm = self.threaded(taken, token.clone());
        }
        block(statements, Expr { ty, ..expression })
    }

    /// As [`Self::threaded`], once the operands have been stepped over.
    fn operation(&mut self, mut expression: Expr, token: Expr, statements: &mut Vec<Statement>) -> Expr {
        let (ty, span) = (self.with_token(expression.ty), expression.span);
        let ready = self.ready(span);
        match &mut expression.kind {
            ExprKind::Primitive(primitive, operands) if is_io(*primitive) => {
                operands[0] = after(token, self.take(&mut operands[0]));
                let result = self.name(expression, statements);
                let result = self.variable(result, span);
                self.pack(vec![result.clone(), after(result, ready)], span)
            }
            ExprKind::Apply(function, arguments) => match function.kind {
                ExprKind::Variable(known) if self.effects.is_threaded(known) => {
                    arguments.push(token);
                    apply(self.variable(known, function.span), std::mem::take(arguments), ty, span)
                }
                _ if self.effects.call_does_io(function, arguments.len(), &self.tables.types) => {
                    let values = [token, expression, ready];
                    let variables = values.each_ref().map(|value| self.temporary(value.ty));
                    let phases =
                        variables.into_iter().zip(values).map(|(it, value)| vec![binding(it, value)]);
                    statements.push(Statement::Sequence(phases.collect()));
                    self.pack(variables[1..].iter().map(|&it| self.variable(it, span)).collect(), span)
                }
                _ => self.pack(vec![expression, token], span),
            },
            _ => self.pack(vec![expression, token], span),
        }
    }

    /// Threads all of a loop but its `finally`, and gives the token for that.
    fn carry_token(&mut self, each: &mut Loop, mut token: Expr, statements: &mut Vec<Statement>) -> Expr {
        let mut outside = Vec::from_iter(each.carried.iter_mut().map(|(_, initial)| initial));
        let condition = match &mut each.control {
            Control::While(condition) => Some(condition),
            Control::Range { first, last, step, .. } => {
                outside.extend([first, last].into_iter().chain(step));
                None
            }
            Control::Each { .. } => unreachable!("IDA has no such loop"),
        };
        outside.into_iter().for_each(|value| self.step(value, &mut token, statements));
        let (carried, span) = (self.temporary(token.ty), each.body.span);
        let (current, mut is_carried) = (self.variable(carried, span), self.does_io(&mut each.body));
        match condition.map(|condition| (self.does_io(condition), condition)) {
            // Its token cannot reach the body, which waits for its value instead.
            Some((true, condition)) => {
                let (mut done, mut inside) = (current.clone(), Vec::new());
                self.step(condition, &mut done, &mut inside);
                *condition = block(inside, after(done, self.take(condition)));
                is_carried = true;
            }
            Some((false, condition)) => self.procedures_in(condition),
            None => {}
        }
        if !is_carried {
            self.procedures_in(&mut each.body);
            return token;
        }
        let (mut next_token, mut inside) = (current.clone(), Vec::new());
        self.step(&mut each.body, &mut next_token, &mut inside);
        let body = self.take(&mut each.body);
        let mut next = self.unpack(body, each.carried.len(), &mut inside);
        next.push(next_token);
        each.body = block(inside, self.pack(next, span));
        each.carried.push((carried, token));
        current
    }
}

fn after(trigger: Expr, value: Expr) -> Expr {
    let (ty, span) = (value.ty, value.span);
    match trigger.kind {
        ExprKind::Literal(_) => value,
        _ => node(ExprKind::After(Box::new(trigger), Box::new(value)), ty, span),
    }
}

impl Build for Threader {
    fn tables(&mut self) -> &mut Tables {
        &mut self.tables
    }

    fn known(&self) -> &Tables {
        &self.tables
    }
}
