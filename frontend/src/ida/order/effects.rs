//! Which pieces of Core do input or output, through the procedures that they call too.

use idopt_core::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ida::walk::{bindings, children, for_each_procedure};

#[derive(Default)]
pub struct Effects {
    /// By the variable that each procedure is bound to.
    arities: FxHashMap<Variable, usize>,
    /// The variables that are used other than in a call with exactly all the arguments.
    values: FxHashSet<Variable>,
    procedures_with_io: FxHashSet<Variable>,
    /// The types of the procedures that are values and do I/O, when only the last argument is missing.
    types_with_io: FxHashSet<TypeId>,
}

impl Effects {
    pub fn of(program: &mut Program) -> Effects {
        let (mut effects, mut has_grown) = (Effects::default(), true);
        effects.find_procedures(&mut program.body);
        while std::mem::take(&mut has_grown) {
            for_each_procedure(&mut program.body, None, &mut |name, ty, lambda| {
                if effects.does_io(&mut lambda.body, &program.types) {
                    has_grown |= name.is_some_and(|name| effects.procedures_with_io.insert(name));
                    let last = stages(ty, &program.types).nth(lambda.parameters.len() - 1);
                    has_grown |=
                        effects.is_value(name) && last.is_some_and(|ty| effects.types_with_io.insert(ty));
                }
            });
        }
        effects
    }

    fn find_procedures(&mut self, expression: &mut Expr) {
        match &mut expression.kind {
            ExprKind::Variable(variable) => _ = self.values.insert(*variable),
            ExprKind::Apply(function, arguments) if self.callee(function, arguments.len()).is_some() => {
                return arguments.iter_mut().for_each(|argument| self.find_procedures(argument));
            }
            ExprKind::Block(statements, _) => {
                for Binding { variable, value, .. } in bindings(statements) {
                    if let ExprKind::Lambda(lambda) = &value.kind {
                        self.arities.insert(*variable, lambda.parameters.len());
                    }
                }
            }
            _ => {}
        }
        children(expression).into_iter().for_each(|child| self.find_procedures(child));
    }

    /// Whether the procedure that is bound to `name`, or to nothing, may be called from anywhere.
    pub fn is_value(&self, name: Option<Variable>) -> bool {
        name.is_none_or(|name| self.values.contains(&name))
    }

    pub fn is_procedure(&self, variable: Variable) -> bool {
        self.arities.contains_key(&variable)
    }

    /// The procedure of a call, if it is known and has just these arguments.
    pub fn callee(&self, function: &Expr, arguments: usize) -> Option<Variable> {
        let ExprKind::Variable(variable) = function.kind else { return None };
        (self.arities.get(&variable) == Some(&arguments)).then_some(variable)
    }

    /// The parts that wait to be called or wanted do not count.
    pub fn does_io(&self, expression: &mut Expr, types: &Types) -> bool {
        match &mut expression.kind {
            ExprKind::Lambda(_) => false,
            ExprKind::Block(statements, result) => {
                bindings(statements).into_iter().any(|it| self.binding_does_io(it, types))
                    || self.does_io(result, types)
            }
            ExprKind::Primitive(primitive, _) if is_io(*primitive) => true,
            ExprKind::Apply(function, arguments) if self.call_does_io(function, arguments.len(), types) => {
                true
            }
            _ => children(expression).into_iter().any(|child| self.does_io(child, types)),
        }
    }

    pub fn binding_does_io(&self, binding: &mut Binding, types: &Types) -> bool {
        binding.evaluation != Evaluation::Lazy && self.does_io(&mut binding.value, types)
    }

    pub fn call_does_io(&self, function: &Expr, arguments: usize, types: &Types) -> bool {
        match self.callee(function, arguments) {
            Some(known) => self.procedures_with_io.contains(&known),
            None => stages(function.ty, types).take(arguments).any(|ty| self.types_with_io.contains(&ty)),
        }
    }

    /// Whether the variable is a procedure that takes the token and returns it.
    pub fn is_threaded(&self, variable: Variable) -> bool {
        self.procedures_with_io.contains(&variable) && !self.values.contains(&variable)
    }

    /// Each such procedure, with its arity.
    pub fn threaded(&self) -> Vec<(Variable, usize)> {
        self.procedures_with_io.difference(&self.values).map(|it| (*it, self.arities[it])).collect()
    }
}

/// Making a closed file touches none.
pub fn is_io(primitive: Primitive) -> bool {
    matches!(primitive, Primitive::Runtime(call) if call.has_effect() && call != RuntimeCall::NewStream)
}

/// The type of a function, and its types as it is given one argument after another.
fn stages(ty: TypeId, types: &Types) -> impl Iterator<Item = TypeId> {
    let result =
        |&ty: &TypeId| if let Type::Function { result, .. } = types[ty] { Some(result) } else { None };
    std::iter::successors(Some(ty), result)
}
