//! Makes input and output happen in the order of the text, at every level of optimization.
//!
//! Each operation on a file waits for a *token* that says that the one before it is done, and gives the
//! token for the next. Nothing else waits, so the rest of the program stays lenient:
//!
//! ```text
//! a = put h "x"; b = put h "y"    =>    a = put (h after t0) "x"; t1 = true after a; b = put (h after t1) "y"
//! ```
//!
//! Input and output are separate *chains*, each with its own token, so no read waits for output that
//! needs what it reads. A procedure takes the tokens of its chains as a further argument and returns them
//! beside its result, and a loop carries them. A procedure that is used as a value must keep its type, so a
//! call of it starts when the tokens arrive, and passes them on when it has finished. The rest of a stream
//! is made when it is wanted, and has an order of its own.
//!
//! [`turns`] chooses the order within a block. An iteration follows all the I/O of the one before it.

mod effects;
mod elements;
mod footprints;
mod statements;
mod turns;

use std::collections::BTreeMap;

use idopt_core::*;

use crate::builder::{Build, Tables, apply, binding, block, node};
use crate::ida::walk::{bindings, children};
use effects::{Chain, Chains, Effects};
use footprints::{Footprints, Summaries};

/// Each may be copied.
type Tokens = BTreeMap<Chain, Expr>;

pub fn thread(program: &mut Program) {
    let effects = Effects::of(program);
    let summaries = Summaries::of(program, &effects);
    let tables = Tables {
        types: std::mem::take(&mut program.types),
        variables: std::mem::take(&mut program.variables),
    };
    let mut threader = Threader { tables, effects, summaries };
    for (variable, arity, chains) in threader.effects.threaded() {
        let ty = threader.threaded_type(threader.tables.variables[variable].ty, arity, &chains);
        threader.tables.variables[variable].ty = ty;
    }
    threader.apart(&mut program.body);
    Tables { types: program.types, variables: program.variables } = threader.tables;
}

struct Threader {
    tables: Tables,
    effects: Effects,
    summaries: Summaries,
}

impl Threader {
    fn footprints(&self) -> Footprints<'_> {
        let Tables { types, variables } = &self.tables;
        Footprints { effects: &self.effects, types, variables, summaries: &self.summaries, filled: &[] }
    }

    fn threaded_type(&mut self, ty: TypeId, arity: usize, chains: &Chains) -> TypeId {
        let (parameter, result) = match self.tables.types[ty] {
            Type::Function { parameter, result } if arity > 0 => {
                (parameter, self.threaded_type(result, arity - 1, chains))
            }
            _ => (self.tokens_type(chains), self.with_tokens(ty, chains)),
        };
        self.intern(Type::Function { parameter, result })
    }

    fn tokens_type(&mut self, chains: &Chains) -> TypeId {
        let token = self.intern(Type::Bool);
        if chains.len() == 1 { token } else { self.intern(Type::Tuple(vec![token; chains.len()])) }
    }

    fn with_tokens(&mut self, ty: TypeId, chains: &Chains) -> TypeId {
        let tokens = self.tokens_type(chains);
        self.intern(Type::Tuple(vec![ty, tokens]))
    }

    fn pair(&mut self, value: Expr, tokens: Tokens) -> Expr {
        let span = value.span;
        let tokens = self.pack(tokens.into_values().collect(), span);
        self.pack(vec![value, tokens], span)
    }

    /// The tokens that a value packs.
    fn tokens_in(&mut self, packed: Expr, chains: &Chains) -> Tokens {
        let ty = self.intern(Type::Bool);
        let token = |at| match chains.len() {
            1 => packed.clone(),
            _ => node(ExprKind::Component(packed.clone().into(), at), ty, packed.span),
        };
        chains.iter().enumerate().map(|(at, &chain)| (chain, token(at))).collect()
    }

    fn ready(&mut self, span: Span) -> Expr {
        node(ExprKind::Literal(Literal::Bool(true)), self.intern(Type::Bool), span)
    }

    fn take(&mut self, expression: &mut Expr) -> Expr {
        let nothing = self.void(expression.span);
        std::mem::replace(expression, nothing)
    }

    fn chains(&self, expression: &mut Expr) -> Chains {
        self.effects.of_expression(expression, &self.tables.types)
    }

    /// Orders the I/O of an expression that neither takes tokens nor gives them.
    fn apart(&mut self, expression: &mut Expr) {
        let (ready, mut statements) = (self.ready(expression.span), Vec::new());
        let mut tokens = Tokens::from([Chain::Input, Chain::Output].map(|chain| (chain, ready.clone())));
        self.step(expression, &mut tokens, &mut statements);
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
            ExprKind::Lambda(lambda) if let Some(chains) = self.effects.tokens_of(binding.variable) => {
                let (ty, body) = (self.tokens_type(&chains), self.take(&mut lambda.body));
                let parameter = self.temporary(ty);
                lambda.parameters.push(parameter);
                let tokens = self.tokens_in(self.variable(parameter, binding.value.span), &chains);
                lambda.body = self.threaded(body, tokens);
                binding.value.ty = self.tables.variables[binding.variable].ty;
            }
            _ if binding.evaluation == Evaluation::Lazy => self.apart(&mut binding.value),
            _ => self.procedures_in(&mut binding.value),
        }
    }

    /// Moves the I/O of the expression, if it has any, into `statements`, and advances its tokens past it.
    fn step(&mut self, expression: &mut Expr, tokens: &mut Tokens, statements: &mut Vec<Statement>) {
        let chains = self.chains(expression);
        if chains.is_empty() {
            return self.procedures_in(expression);
        }
        let (span, taken) = (expression.span, self.take(expression));
        let pair = self.threaded(taken, chains.iter().map(|it| (*it, tokens[it].clone())).collect());
        let pair = self.name(pair, statements);
        *expression = self.component(pair, 0, span);
        tokens.extend(self.tokens_in(self.component(pair, 1, span), &chains));
    }

    /// The expression's value, paired with the tokens that follow its I/O.
    fn threaded(&mut self, mut expression: Expr, mut tokens: Tokens) -> Expr {
        let (mut statements, chains) = (Vec::new(), self.chains(&mut expression));
        if chains.len() < tokens.len() {
            self.step(&mut expression, &mut tokens, &mut statements);
            return block(statements, self.pair(expression, tokens));
        }
        let ty = self.with_tokens(expression.ty, &chains);
        let arms = match &mut expression.kind {
            ExprKind::Block(inner, result) => {
                let result = self.take(result);
                return self.threaded_block(std::mem::take(inner), result, tokens);
            }
            ExprKind::If { condition, then, otherwise } => {
                self.step(condition, &mut tokens, &mut statements);
                vec![&mut **then, otherwise]
            }
            ExprKind::Switch { scrutinee, arms, default } => {
                self.step(scrutinee, &mut tokens, &mut statements);
                arms.iter_mut().map(|(_, arm)| arm).chain(default.as_deref_mut()).collect()
            }
            ExprKind::Loop(each) => {
                self.carry_tokens(each, &mut tokens, &mut statements);
                vec![&mut each.finally]
            }
            _ => return self.operation(expression, tokens, ty),
        };
        for arm in arms {
            let taken = self.take(arm);
            *arm = self.threaded(taken, tokens.clone());
        }
        block(statements, Expr { ty, ..expression })
    }

    /// As [`Self::threaded`], which gives a value of type `ty`. Operands that do I/O take turns as statements.
    fn operation(&mut self, mut expression: Expr, tokens: Tokens, ty: TypeId) -> Expr {
        let (mut statements, span) = (Vec::new(), expression.span);
        for operand in children(&mut expression) {
            if !self.chains(operand).is_empty() {
                let value = self.take(operand);
                let variable = self.name(value, &mut statements);
                *operand = self.variable(variable, span);
            }
        }
        if !statements.is_empty() {
            return self.threaded_block(statements, expression, tokens);
        }
        children(&mut expression).into_iter().for_each(|operand| self.procedures_in(operand));
        let (ready, chains) = (self.ready(span), Vec::from_iter(tokens.keys().copied()));
        let arrived = tokens.values().cloned().reduce(after).expect("it does I/O");
        let (result, done) = match &mut expression.kind {
            ExprKind::Primitive(_, operands) => {
                operands[0] = after(arrived, self.take(&mut operands[0]));
                let result = self.name(expression, &mut statements);
                (self.variable(result, span), after(self.variable(result, span), ready))
            }
            ExprKind::Apply(function, arguments)
                if let ExprKind::Variable(known) = function.kind
                    && self.effects.tokens_of(known).is_some() =>
            {
                arguments.push(self.pack(tokens.into_values().collect(), span));
                return apply(self.variable(known, function.span), std::mem::take(arguments), ty, span);
            }
            _ => {
                let values = [arrived, expression, ready];
                let variables = values.each_ref().map(|value| self.temporary(value.ty));
                let phases = variables.into_iter().zip(values).map(|(it, value)| vec![binding(it, value)]);
                statements.push(Statement::Sequence(phases.collect()));
                (self.variable(variables[1], span), self.variable(variables[2], span))
            }
        };
        block(statements, self.pair(result, chains.into_iter().map(|it| (it, done.clone())).collect()))
    }

    /// Threads all of a loop but its `finally`, and leaves the tokens for that.
    fn carry_tokens(&mut self, each: &mut Loop, tokens: &mut Tokens, statements: &mut Vec<Statement>) {
        let mut outside = Vec::from_iter(each.carried.iter_mut().map(|(_, initial)| initial));
        let mut condition = match &mut each.control {
            Control::While(condition) => Some(condition),
            Control::Range { first, last, step, .. } => {
                outside.extend([first, last].into_iter().chain(step));
                None
            }
            Control::Each { .. } => unreachable!("IDA has no such loop"),
        };
        outside.into_iter().for_each(|value| self.step(value, tokens, statements));
        let of_condition = condition.as_mut().map(|it| self.chains(it)).unwrap_or_default();
        let (chains, span) = (&of_condition | &self.chains(&mut each.body), each.body.span);
        let carried = BTreeMap::from_iter(chains.iter().map(|it| (*it, self.temporary(tokens[it].ty))));
        let current = Tokens::from_iter(carried.iter().map(|(&chain, &it)| (chain, self.variable(it, span))));
        if let Some(condition) = condition {
            // Its tokens cannot reach the body, which waits for its value instead.
            let (mut done, mut inside) = (current.clone(), Vec::new());
            self.step(condition, &mut done, &mut inside);
            let value =
                of_condition.iter().fold(self.take(condition), |value, it| after(done[it].clone(), value));
            *condition = block(inside, value);
        }
        if chains.is_empty() {
            return self.procedures_in(&mut each.body);
        }
        let (mut done, mut inside) = (current.clone(), Vec::new());
        self.step(&mut each.body, &mut done, &mut inside);
        let body = self.take(&mut each.body);
        let mut next = self.unpack(body, each.carried.len(), &mut inside);
        let done = done.into_values().reduce(after).expect("it does I/O");
        for (chain, variable) in carried {
            next.push(done.clone());
            each.carried.push((variable, tokens[&chain].clone()));
        }
        each.body = block(inside, self.pack(next, span));
        tokens.extend(current);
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
