//! The parts of the Core that IDA is lowered to.

use idopt_core::{Binding, Control, Expr, ExprKind, Lambda, Loop, Place, Statement, TypeId, Variable};

/// Those of sequences too, in the order of the text.
pub fn bindings(statements: &mut [Statement]) -> Vec<&mut Binding> {
    let mut all = Vec::new();
    for statement in statements {
        match statement {
            Statement::Bind(binding) => all.push(binding),
            Statement::Sequence(phases) => all.extend(phases.iter_mut().flat_map(|phase| bindings(phase))),
        }
    }
    all
}

/// In the order of the text.
pub fn children(expression: &mut Expr) -> Vec<&mut Expr> {
    match &mut expression.kind {
        ExprKind::Literal(_) | ExprKind::Variable(_) => Vec::new(),
        ExprKind::Tuple(parts) | ExprKind::Primitive(_, parts) => parts.iter_mut().collect(),
        ExprKind::Component(part, _) | ExprKind::NewArray(part) | ExprKind::Fail(part) => vec![part],
        ExprKind::Lambda(lambda) => vec![&mut lambda.body],
        ExprKind::Apply(function, arguments) => [&mut **function].into_iter().chain(arguments).collect(),
        ExprKind::Block(statements, result) => {
            bindings(statements).into_iter().map(|it| &mut it.value).chain([&mut **result]).collect()
        }
        ExprKind::If { condition, then, otherwise } => vec![condition, then, otherwise],
        ExprKind::Switch { scrutinee, arms, default } => {
            let arms = arms.iter_mut().map(|(_, arm)| arm).chain(default.as_deref_mut());
            [&mut **scrutinee].into_iter().chain(arms).collect()
        }
        ExprKind::Loop(each) => {
            let Loop { control, carried, body, finally, .. } = &mut **each;
            let control = match control {
                Control::While(only) | Control::Each { list: only, .. } => vec![only],
                Control::Range { first, last, step, .. } => [first, last].into_iter().chain(step).collect(),
            };
            carried.iter_mut().map(|(_, initial)| initial).chain(control).chain([body, finally]).collect()
        }
        ExprKind::Construct { fields, .. } => fields.iter_mut().flatten().collect(),
        ExprKind::Read(_, place) => operands(place),
        ExprKind::Write(_, place, value) => operands(place).into_iter().chain([&mut **value]).collect(),
        ExprKind::After(first, value) => vec![first, value],
        _ => unreachable!("IDA has no such expression"),
    }
}

fn operands(place: &mut Place) -> Vec<&mut Expr> {
    match place {
        Place::Element { array, index } => vec![array, index],
        Place::Field { object, .. } => vec![object],
    }
}

/// Visits each procedure, with the variable that it is bound to and its type. `name` is bound to the expression.
pub fn for_each_procedure(
    expression: &mut Expr,
    name: Option<Variable>,
    visit: &mut impl FnMut(Option<Variable>, TypeId, &mut Lambda),
) {
    match &mut expression.kind {
        ExprKind::Block(statements, result) => {
            for Binding { variable, value, .. } in bindings(statements) {
                for_each_procedure(value, Some(*variable), visit);
            }
            for_each_procedure(result, None, visit);
        }
        ExprKind::Lambda(lambda) => {
            for_each_procedure(&mut lambda.body, None, visit);
            visit(name, expression.ty, lambda);
        }
        _ => children(expression).into_iter().for_each(|child| for_each_procedure(child, None, visit)),
    }
}
