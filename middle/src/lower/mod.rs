//! Core to the lenient SSA form: tuples are flattened and lambdas are lifted to the top level.
//!
//! Each place in the user's source that names a library function gets its own copy of it. Errors
//! inside it then name that place, and what analyses learn about one use does not taint another.

mod blocks;
mod captures;
mod expressions;
mod layout;
mod loops;
mod structures;

use cranelift_entity::PrimaryMap;
use idopt_core::{self as core, Program, Sources, Span, TypeId, Variable};
use rustc_hash::FxHashMap;

use self::captures::{Captures, LambdaId};
use self::layout::Layouts;
use crate::Options;
use crate::analysis::calls::CallGraph;
use crate::ir::*;

/// The name that the source gives to the expression at each span.
pub type BindingNames = FxHashMap<Span, String>;

pub fn lower(program: &Program, sources: &Sources, options: &Options) -> (Module, BindingNames) {
    let captures = Captures::of(program);
    let mut lifter = Lifter {
        program,
        sources,
        options,
        captures: &captures,
        layouts: Layouts(&program.types),
        instances: PrimaryMap::new(),
        requested: FxHashMap::default(),
        names: BindingNames::default(),
    };
    let entry = lifter.instances.push(None);
    let mut functions = PrimaryMap::new();
    while let Some(&instance) = lifter.instances.get(functions.next_key()) {
        functions.push(lifter.function(instance));
    }
    let interface = lifter.layouts.interface(program);
    let mut module = Module { form: Form::Lenient, functions, entry, interface, remarks: Vec::new() };
    // Only the user's `defsubst` asks for recursion to be expanded.
    let calls = CallGraph::of(&module);
    for (id, instance) in &lifter.instances {
        if instance.is_some_and(|instance| instance.site.is_some()) && calls.is_recursive(id) {
            module.functions[id].inline = false;
        }
    }
    (module, lifter.names)
}

/// A function to be made from a lambda.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Instance {
    lambda: LambdaId,
    /// For library code, the user's place that it serves.
    site: Option<Span>,
    /// For the code of a closure, how many arguments the closure holds; it takes the next one.
    held: Option<usize>,
}

struct Lifter<'a> {
    program: &'a Program,
    sources: &'a Sources,
    options: &'a Options,
    captures: &'a Captures<'a>,
    layouts: Layouts<'a>,
    /// `None` is the entry.
    instances: PrimaryMap<FunctionId, Option<Instance>>,
    requested: FxHashMap<Instance, FunctionId>,
    names: BindingNames,
}

/// The state of lowering one function.
struct Lowering<'l, 'a> {
    lifter: &'l mut Lifter<'a>,
    layouts: Layouts<'a>,
    builder: Builder<'l>,
    site: Option<Span>,
    environment: FxHashMap<Variable, Vec<Value>>,
    /// What the placeholders of block variables turned out to be.
    resolved: Substitution,
}

impl Lifter<'_> {
    fn request(&mut self, instance: Instance) -> FunctionId {
        *self.requested.entry(instance).or_insert_with(|| self.instances.push(Some(instance)))
    }

    fn function(&mut self, instance: Option<Instance>) -> Function {
        let (program, captures) = (self.program, self.captures);
        let (name, span, inline, parameters) = match instance {
            None => ("main".to_owned(), program.body.span, false, program.parameters.clone()),
            Some(Instance { lambda, site, held }) => {
                let lifted = &captures.lambdas[lambda];
                let own = &lifted.lambda.parameters;
                let parameters = [&lifted.captured, &own[..held.map_or(own.len(), |held| held + 1)]].concat();
                let name = if lifted.lambda.name.is_empty() { "fun" } else { &lifted.lambda.name };
                let inline = lifted.lambda.inline && held.is_none();
                (name.to_owned(), site.unwrap_or(lifted.expr.span), inline, parameters)
            }
        };
        let mut values = Values::new();
        let mut lowering = Lowering {
            layouts: self.layouts,
            lifter: self,
            builder: Builder::new(&mut values, span),
            site: instance.and_then(|instance| instance.site),
            environment: FxHashMap::default(),
            resolved: Substitution::default(),
        };
        let mut body = lowering.region(&parameters, |lowering| match instance {
            None => lowering.expr(&program.body),
            Some(Instance { lambda, held: None, .. }) => lowering.expr(&captures.lambdas[lambda].lambda.body),
            Some(instance @ Instance { lambda, held: Some(held), .. }) => {
                let supplied = &captures.lambdas[lambda].lambda.parameters[..=held];
                let arguments: Vec<_> =
                    supplied.iter().map(|each| lowering.environment[each].clone()).collect();
                lowering.supply(instance, &arguments)
            }
        });
        body.map_uses(&mut |value| resolve(&lowering.resolved, value));
        drop_unused_results(&mut body);
        Function { name, span, inline, values, body }
    }
}

/// A call is in tail position only if the conditionals around it yield nothing else.
fn drop_unused_results(body: &mut Region) {
    let uses = body.use_counts();
    body.walk_mut(&mut |instruction| {
        if instruction.op == Op::If {
            let is_used: Vec<_> =
                instruction.results.iter().map(|result| uses.contains_key(result)).collect();
            for values in
                instruction.regions.iter_mut().map(|arm| &mut arm.results).chain([&mut instruction.results])
            {
                let mut is_used = is_used.iter();
                values.retain(|_| is_used.next() == Some(&true));
            }
        }
    });
}

impl Lowering<'_, '_> {
    /// Gives `variable` new values, and returns them.
    fn declare(&mut self, variable: Variable) -> Vec<Value> {
        let values = self.builder.fresh(&self.layouts.flatten(self.lifter.program.variables[variable].ty));
        self.environment.insert(variable, values.clone());
        values
    }

    fn region(&mut self, parameters: &[Variable], body: impl FnOnce(&mut Self) -> Vec<Value>) -> Region {
        let parameters = parameters.iter().flat_map(|&variable| self.declare(variable)).collect();
        let outer = std::mem::take(&mut self.builder.instructions);
        let results = body(self);
        Region { parameters, instructions: std::mem::replace(&mut self.builder.instructions, outer), results }
    }

    /// Emits an instruction whose results are those of its last region.
    fn nest(&mut self, op: Op, operands: &[Value], regions: Vec<Region>) -> Vec<Value> {
        let types = self.builder.types_of(&regions[regions.len() - 1].results);
        self.builder.emit(op, operands, regions, &types)
    }

    /// Applies a lambda to no more arguments than it has parameters: a call, or else a closure.
    fn supply(&mut self, instance: Instance, arguments: &[Vec<Value>]) -> Vec<Value> {
        let lifted = &self.lifter.captures.lambdas[instance.lambda];
        let captured = lifted.captured.iter().map(|variable| &self.environment[variable]);
        let operands: Vec<_> = captured.chain(arguments).flatten().copied().collect();
        let ty = arguments.iter().fold(lifted.expr.ty, |ty, _| self.result_of(ty));
        let held = Some(arguments.len()).filter(|&count| count < lifted.lambda.parameters.len());
        let function = self.lifter.request(Instance { held, ..instance });
        let op = if held.is_some() { Op::Closure { function, signature: ty } } else { Op::Call(function) };
        self.builder.emit(op, &operands, Vec::new(), &self.layouts.flatten(ty))
    }

    fn apply(&mut self, function: &core::Expr, arguments: &[Vec<Value>]) -> Vec<Value> {
        let captures = self.lifter.captures;
        let (values, supplied) = match captures.known_lambda(function) {
            Some(lambda) => {
                let lifted = &captures.lambdas[lambda];
                let site = self.lifter.sources.is_library(lifted.expr.span).then_some(self.builder.span);
                let supplied = arguments.len().min(lifted.lambda.parameters.len());
                (self.supply(Instance { lambda, site, held: None }, &arguments[..supplied]), supplied)
            }
            None => (self.expr(function), 0),
        };
        let ty = (0..supplied).fold(function.ty, |ty, _| self.result_of(ty));
        self.apply_closure(values, ty, &arguments[supplied..])
    }

    fn apply_closure(
        &mut self,
        mut values: Vec<Value>,
        mut ty: TypeId,
        arguments: &[Vec<Value>],
    ) -> Vec<Value> {
        for argument in arguments {
            let op = Op::Apply { signature: ty };
            ty = self.result_of(ty);
            values.extend(argument);
            values = self.builder.emit(op, &values, Vec::new(), &self.layouts.flatten(ty));
        }
        values
    }

    fn result_of(&self, function: TypeId) -> TypeId {
        match self.layouts.0[function] {
            core::Type::Function { result, .. } => result,
            ref other => unreachable!("{other:?} is applied"),
        }
    }

    /// `values`, or a failure with `message` unless `condition` holds.
    fn guard(&mut self, condition: Value, values: &[Value], message: &str) -> Vec<Value> {
        let types = self.builder.types_of(values);
        self.builder.if_else(condition, |_| values.to_vec(), |builder| builder.fail(message, &types))
    }

    /// `values`, each held back until all of `triggers` are there.
    fn after(&mut self, values: &[Value], triggers: &[Value]) -> Vec<Value> {
        let hold = |&value| {
            self.builder.value(Op::After, &[&[value], triggers].concat(), self.builder.values[value])
        };
        values.iter().map(hold).collect()
    }
}
