//! The [outline](crate::slips::outline) of a program, in which its slips are found.

use rustc_hash::FxHashSet;

use super::check::is_io;
use super::syntax::{
    Block, Control, Declaration, Expr, ExprKind, Item, Name, Operator, Target, Type, TypeKind,
};
use crate::Diagnostic;
use crate::slips::outline::{self, Dialect, Node, Role, Statement};

pub fn warnings(program: &Block) -> Vec<Diagnostic> {
    let dialect = Dialect { next: "next", finally: "returns", has_effects: is_io };
    outline::warnings(&statements(program), &result(program), &dialect)
}

fn result(block: &Block) -> Node<'_> {
    block.result.as_ref().map_or(Node::Constant, node)
}

fn statements(block: &Block) -> Vec<Statement<'_>> {
    let mut statements = Vec::new();
    for assignment in &block.assignments {
        let (role, value) = (Role::Command, node(&assignment.value));
        let mut statement = Statement { role, names: Vec::new(), carried: Vec::new(), value };
        if let Some(target) = &assignment.target {
            statement.role = Role::Binding;
            add_target(target, &mut statement);
        }
        statements.push(statement);
    }
    let assigned =
        FxHashSet::from_iter(statements.iter().flat_map(|it| &it.names).map(|name| name.key.clone()));
    for declaration in &block.declarations {
        let (role, names, value) = match declaration {
            Declaration::Constant(name, value) => (Role::Binding, vec![name], node(value)),
            Declaration::Type(_, ty) => (Role::Declaration, Vec::new(), limits([ty])),
            Declaration::Variables(names, ty) => (
                Role::Declaration,
                names.iter().filter(|it| !assigned.contains(&it.key)).collect(),
                limits([ty]),
            ),
            Declaration::Procedure(procedure) => {
                let types = procedure.parameters.iter().flat_map(|(_, ty)| ty).chain(&procedure.result);
                let parameters = procedure.parameters.iter().map(|(name, _)| name).collect();
                let body = Node::Scope(parameters, Box::new(node(&procedure.body)));
                (Role::Function, vec![&procedure.name], Node::Other(vec![limits(types), body]))
            }
        };
        statements.push(Statement { role, names, carried: Vec::new(), value });
    }
    statements
}

fn add_target<'s>(target: &'s Target, statement: &mut Statement<'s>) {
    let mut take_value = || std::mem::replace(&mut statement.value, Node::Constant);
    match target {
        Target::Variable(name) => statement.names.push(name),
        Target::Next(name) => statement.carried.push(name),
        Target::Element(element) => statement.value = Node::Store(vec![node(element), take_value()]),
        Target::Tuple(parts) => parts.iter().for_each(|part| add_target(part, statement)),
        Target::Procedure(name, parameters) => {
            statement.value = Node::Scope(parameters.iter().collect(), Box::new(take_value()));
            (statement.role, statement.names) = (Role::Function, vec![name]);
        }
    }
}

/// The expressions in some types.
fn limits<'s>(types: impl IntoIterator<Item = &'s Type>) -> Node<'s> {
    let of = |ty: &'s Type| match &ty.kind {
        TypeKind::Void | TypeKind::Named(_) => Node::Constant,
        TypeKind::Subrange(ends) => Node::Other(nodes(&**ends)),
        TypeKind::Group(parts) | TypeKind::Tuple(parts) | TypeKind::Union(parts) => limits(parts),
        TypeKind::Array(parts, last) | TypeKind::Procedure(parts, last) => {
            limits(parts.iter().chain([&**last]))
        }
        TypeKind::Stream(element) => limits([&**element]),
    };
    Node::Other(types.into_iter().map(of).collect())
}

fn nodes<'s>(sources: impl IntoIterator<Item = &'s Expr>) -> Vec<Node<'s>> {
    sources.into_iter().map(node).collect()
}

fn node(source: &Expr) -> Node<'_> {
    match &source.kind {
        ExprKind::Name(name) | ExprKind::Next(name) => Node::Use(name),
        ExprKind::Index(parts) => Node::Other(nodes(&**parts)),
        ExprKind::Allocate(dimensions) => limits(dimensions),
        ExprKind::If(parts) => Node::If(nodes(&**parts)),
        ExprKind::Let(block) => Node::Block(statements(block), Box::new(result(block))),
        ExprKind::Loop(control, block) => {
            let (inputs, indices, condition): (_, Vec<&Name>, _) = match &**control {
                Control::While(condition) => {
                    (Vec::new(), Vec::new(), Some((node(condition), condition.span)))
                }
                Control::For { index, first, last, step, .. } => {
                    (nodes([first, last].into_iter().chain(step.as_deref())), vec![index], None)
                }
            };
            let (body, finally) = (statements(block), result(block));
            Node::Loop(Box::new(outline::Loop { inputs, indices, condition, body, finally }))
        }
        ExprKind::Phrase(items) => phrase(items),
        // The kinds that a phrase is grouped into do not exist yet.
        _ => Node::Constant,
    }
}

/// How far a call reaches is not known yet, and does not matter: operands in a row are one.
fn phrase(items: &[Item]) -> Node<'_> {
    use Operator::{Comma, Divide, Minus, Mod, Plus, Power, Times};
    let rows = items.split(|item| matches!(item, Item::Operator(..))).filter(|row| !row.is_empty());
    let operands = Vec::from_iter(rows.map(|row| {
        let mut row =
            nodes(row.iter().filter_map(|it| if let Item::Operand(it) = it { Some(it) } else { None }));
        if row.len() == 1 { row.remove(0) } else { Node::Call(row) }
    }));
    let has_only = |operators: &[Operator]| {
        items.iter().all(|item| !matches!(item, Item::Operator(own, _) if !operators.contains(own)))
    };
    if has_only(&[Comma]) {
        Node::Tuple(operands)
    } else if has_only(&[Plus, Minus, Times, Divide, Mod, Power]) {
        Node::Arithmetic(operands)
    } else {
        Node::Other(operands)
    }
}
