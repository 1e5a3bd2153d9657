//! Instances to Core.
//!
//! Each instance is a top-level function whose first parameters are its captured variables, so no
//! Core function is ever a value, but for an accumulator's operator. Each expression gives a
//! [`Value`] in whatever layout comes naturally, and is then converted to the layout of its node.

mod arrays;
mod calls;
mod code;
mod convert;
mod equality;
mod expr;
mod loops;
mod numbers;
mod types;
mod wide;

use cranelift_entity::SecondaryMap;
use idopt_core::{self as core, Sources, Span, Statement};
use rustc_hash::FxHashMap;

use super::flow::{Flow, InstanceId};
use super::layout::{Layout, LayoutId, Layouts};
use super::numbers::{EXACT_IN_FLOAT, Numbers};
use super::tree::{Allocation, ArgumentKind, Expr, Program, Variable};
use super::{Inferred, sharing};
use crate::builder::{Build, Tables, binding, block};
use code::{Code, is_inert};

pub fn program(inferred: Inferred, sources: &Sources) -> core::Program {
    let representatives = sharing::representatives(&inferred);
    let Inferred { program, flow, numbers, layouts } = inferred;
    let (root, mut tables) = (&program.functions[Program::ROOT], Tables::default());
    let library = sources.files.keys().find(|&file| sources.files[file].is_library);
    let mut lowering = Lowering {
        program,
        flow,
        numbers,
        layouts,
        library_span: Span { file: library.expect("the library is always read"), start: 0, end: 0 },
        representatives,
        code: Code::new(&mut tables.types, root.span),
        tables,
        types: FxHashMap::default(),
        instance: Flow::ROOT,
        statements: Vec::new(),
        variables: FxHashMap::default(),
        globals: FxHashMap::default(),
        parameters: Vec::new(),
        yielded: Layouts::NEVER,
        functions: FxHashMap::default(),
        waiting: Vec::new(),
        definitions: Vec::new(),
    };
    let globals = || flow.globals.iter().flat_map(|&global| &program.globals[global].bindings);
    lowering.bind_all(globals());
    let result = lowering.expression(&root.body);
    let prints_result = lowering.layouts[result.layout] != Layout::Void;
    let result = lowering.present(result);
    lowering.globals = std::mem::take(&mut lowering.variables);
    while let Some(instance) = lowering.waiting.pop() {
        lowering.define_instance(instance);
    }
    lowering.code.span = root.body.span;
    let statements = lowering.statements.drain(..).chain(lowering.definitions.drain(..)).collect();
    let body = lowering.check_arguments(block(statements, result));
    let Lowering { tables: Tables { types, variables }, parameters, .. } = lowering;
    core::Program {
        types,
        variables,
        parameters,
        body,
        prints_result,
        has_one_number_type: true,
        is_strict: false,
    }
}

#[derive(Clone)]
struct Value {
    expr: core::Expr,
    layout: LayoutId,
}

/// What a top-level Core function is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Purpose {
    Instance(InstanceId),
    Equality(LayoutId, LayoutId),
    WideRemainder,
}

struct Lowering<'a> {
    program: &'a Program,
    flow: &'a Flow,
    numbers: Numbers,
    layouts: Layouts,
    library_span: Span,
    representatives: SecondaryMap<InstanceId, InstanceId>,
    tables: Tables,
    code: Code,
    types: FxHashMap<types::Key, core::TypeId>,
    instance: InstanceId,
    /// The bindings of the innermost function, arm or loop body. Blocks need no scopes of their own.
    statements: Vec<Statement>,
    variables: FxHashMap<Variable, (core::Variable, LayoutId)>,
    globals: FxHashMap<Variable, (core::Variable, LayoutId)>,
    /// The program's, one for each argument.
    parameters: Vec<core::Variable>,
    /// The layout of the elements of the enclosing list comprehension.
    yielded: LayoutId,
    functions: FxHashMap<Purpose, core::Variable>,
    /// Instances that are called, and not yet defined.
    waiting: Vec<InstanceId>,
    definitions: Vec<Statement>,
}

impl Build for Lowering<'_> {
    fn tables(&mut self) -> &mut Tables {
        &mut self.tables
    }

    fn known(&self) -> &Tables {
        &self.tables
    }
}

impl Lowering<'_> {
    fn layout_of(&self, expr: &Expr) -> LayoutId {
        self.layouts.of_node[self.flow.node(self.program, self.instance, expr)]
    }

    fn layout_of_variable(&self, instance: InstanceId, variable: Variable) -> LayoutId {
        self.layouts.of_node[self.flow.variable(self.program, instance, variable)]
    }

    fn declare(&mut self, variable: Variable) -> core::Variable {
        self.declare_as(variable, self.layout_of_variable(self.instance, variable))
    }

    fn declare_as(&mut self, variable: Variable, layout: LayoutId) -> core::Variable {
        let (name, ty) = (self.program.variables[variable].name.clone(), self.type_of(layout));
        let own = self.tables.variables.push(core::VariableInfo { name, ty });
        self.variables.insert(variable, (own, layout));
        own
    }

    fn value_of(&self, variable: Variable) -> Value {
        let (own, layout) = self.variables.get(&variable).copied().unwrap_or_else(|| self.globals[&variable]);
        Value { expr: self.variable(own, self.code.span), layout }
    }

    fn bind_all<'b>(&mut self, bindings: impl Iterator<Item = &'b (Variable, Expr)> + Clone) {
        bindings.clone().for_each(|&(variable, _)| _ = self.declare(variable));
        for (variable, value) in bindings {
            let (own, layout) = self.variables[variable];
            let value = self.expression_as(value, layout);
            self.statements.push(binding(own, value));
        }
    }

    /// Inference has relied on the size of each whole argument.
    fn check_arguments(&self, body: core::Expr) -> core::Expr {
        let (code, arguments) = (self.code, self.program.arguments.iter().zip(&self.parameters));
        arguments.filter(|(it, _)| it.kind == ArgumentKind::Whole).fold(
            body,
            |body, (argument, &parameter)| {
                let message =
                    code.text(&format!("the argument `{}` is too large: the limit is 2^53", argument.name));
                code.require(
                    code.is_within(&self.variable(parameter, code.span), EXACT_IN_FLOAT),
                    body,
                    message,
                )
            },
        )
    }

    fn argument(&mut self, at: usize, layout: LayoutId) -> Value {
        let (argument, code) = (&self.program.arguments[at], self.code);
        let layout = match argument.kind {
            ArgumentKind::Array(rank) => self.new_array(layout, Allocation::plain(rank)),
            _ => layout,
        };
        let ty = self.type_of(layout);
        let parameter = self.tables.variables.push(core::VariableInfo { name: argument.name.clone(), ty });
        self.parameters.push(parameter);
        Value { expr: self.variable(parameter, code.span), layout }
    }

    /// An expression for the same value that may be used any number of times.
    fn share(&mut self, expr: core::Expr) -> core::Expr {
        if is_inert(&expr) {
            return expr;
        }
        let (variable, span) = (self.temporary(expr.ty), expr.span);
        self.statements.push(binding(variable, expr));
        self.variable(variable, span)
    }

    fn shared(&mut self, value: Value) -> Value {
        Value { expr: self.share(value.expr), ..value }
    }

    /// The `count` expressions that one packs.
    fn parts(&mut self, packed: core::Expr, count: usize) -> Vec<core::Expr> {
        if count == 0 {
            self.share(packed);
            return Vec::new();
        }
        let mut statements = std::mem::take(&mut self.statements);
        let parts = self.unpack(packed, count, &mut statements);
        self.statements = statements;
        parts
    }

    /// Keeps the bindings that `inside` makes from starting any earlier than its result does.
    fn scoped(&mut self, inside: impl FnOnce(&mut Self) -> core::Expr) -> core::Expr {
        let outer = std::mem::take(&mut self.statements);
        let result = inside(self);
        block(std::mem::replace(&mut self.statements, outer), result)
    }

    fn at<T>(&mut self, span: Span, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.code.span, span);
        let result = inside(self);
        self.code.span = outer;
        result
    }

    fn value(&mut self, expr: core::Expr, layout: Layout) -> Value {
        Value { expr, layout: self.layouts.intern(layout) }
    }
}
