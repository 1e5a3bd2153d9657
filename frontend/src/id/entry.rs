//! The ways into a program: its entry, applied to the command line's arguments, and its exports.

use idopt_core::{Mutability, Span};

use super::context::{Binder, Context, Scheme};
use super::library;
use super::tree::{Block, Expr, ExprKind, Pattern, PatternKind, Role};
use super::types::{Head, Shower, Type};
use crate::{Diagnostic, limits};

/// Returns the parameters that stand for the arguments. A `void` takes none, and a tuple takes one
/// for each component.
pub fn apply(context: &mut Context, program: &mut Expr) -> Vec<Binder> {
    let ExprKind::Block(block) = &mut program.kind else { unreachable!("a program is a block") };
    let span = block.result.span;
    let mut reader = Reader { context, parameters: Vec::new(), visited: 0, span };
    let (patterns, mut arguments) = (entry_patterns(block), Vec::new());
    while let Some((ty, result)) = reader.context.types.as_function(program.ty) {
        program.ty = result;
        arguments.push(reader.argument(ty, patterns.get(arguments.len())));
    }
    let entry = std::mem::replace(&mut block.result, Expr::void(span));
    block.result = Expr { ty: program.ty, ..Expr::apply(entry, arguments, span) };
    reader.parameters
}

/// A result of type `f_status` prints nothing, so `F_err` must fail the run to be seen at all.
pub fn fail_on_error_status(context: &mut Context, program: &mut Expr) {
    if context.types.head(program.ty) != Some(Head::Data(context.library.data("f_status"))) {
        return;
    }
    let ExprKind::Block(block) = &mut program.kind else { unreachable!("a program is a block") };
    let span = block.result.span;
    let check = library::variable(context, "~final_status").expect("the library declares it");
    let check = Expr { ty: context.scheme(check).ty, ..Expr::variable(check, span) };
    let status = std::mem::replace(&mut block.result, Expr::void(span));
    block.result = Expr { ty: program.ty, ..Expr::apply(check, vec![status], span) };
}

/// The entry's parameters as they are written, where that is known.
fn entry_patterns(program: &Block) -> &[Pattern] {
    let definition = match program.result.kind {
        ExprKind::Use(binder, _) => program.statements.iter().find(|it| it.pattern.binders() == [binder]),
        _ => None,
    };
    match &definition.map_or(&program.result, |statement| &statement.value).kind {
        ExprKind::Function { clauses, .. } => &clauses[clauses.len() - 1].patterns,
        _ => &[],
    }
}

struct Reader<'a, 's> {
    context: &'a mut Context<'s>,
    parameters: Vec<Binder>,
    /// Parameters and their components, so far.
    visited: usize,
    span: Span,
}

impl Reader<'_, '_> {
    fn argument(&mut self, ty: Type, pattern: Option<&Pattern>) -> Expr {
        let pattern = pattern.map(|pattern| &pattern.kind);
        self.visited += 1;
        if self.visited > limits::TYPE_SIZE {
            self.context.errors.push(limits::type_too_large(self.span));
            return Expr::void(self.span);
        }
        if let Some(Head::Void | Head::Tuple) = self.context.types.head(ty) {
            let parts = if let Some(PatternKind::Tuple(parts)) = pattern { &parts[..] } else { &[] };
            let components = self.context.types.arguments(ty).into_iter().enumerate();
            let components =
                components.map(|(at, component)| self.argument(component, parts.get(at))).collect();
            return Expr { ty, ..Expr::pack(components, self.span) };
        }
        let name = match pattern {
            Some(&PatternKind::Variable(binder)) => self.context.binders[binder].name.to_string(),
            _ => format!("argument{}", self.parameters.len() + 1),
        };
        if !is_readable(self.context, ty) {
            let shown = Shower::new(self.context).show(ty);
            let error = Diagnostic::new(
                self.span,
                format!("the command line cannot supply a value of type {shown}"),
            )
            .label(format!("this is the type of `{name}`"))
            .hint("the entry's parameters are numbers, booleans, strings, and arrays of numbers or booleans");
            self.context.errors.push(error);
        }
        let binder = self.context.add_binder(&name, self.span);
        self.context.binders[binder].scheme = Some(Scheme::unconstrained(Vec::new(), ty).into());
        self.parameters.push(binder);
        Expr { ty, ..Expr::variable(binder, self.span) }
    }
}

pub fn exports(context: &Context, program: &Expr) -> Vec<String> {
    let ExprKind::Block(block) = &program.kind else { unreachable!("a program is a block") };
    let top_level = block.statements.iter().filter(|it| matches!(it.role, Role::TopLevel | Role::Sequenced));
    top_level
        .filter_map(|statement| statement.signatures.iter().find(|it| it.scheme.parameters.is_empty()))
        .filter(|signature| context.types.as_function(signature.scheme.ty).is_some())
        .map(|signature| context.binders[signature.binder].name.to_string())
        .collect()
}

fn is_readable(context: &Context, ty: Type) -> bool {
    let is_scalar = |ty| match context.types.head(ty) {
        None | Some(Head::Int | Head::Float) => true,
        Some(head) => head == Head::Data(context.library.data("bool")),
    };
    match context.types.view(ty) {
        Some((Head::String, _)) => true,
        Some((Head::Array { mutability: Mutability::Functional, .. }, &[element])) => is_scalar(element),
        _ => is_scalar(ty),
    }
}
