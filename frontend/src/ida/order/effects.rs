//! Which pieces of Core do input or output, through the procedures that they call too.

use std::collections::BTreeSet;

use idopt_core::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ida::walk::{bindings, children, for_each_procedure};

/// Operations that are ordered among themselves.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Chain {
    Input,
    Output,
}

pub type Chains = BTreeSet<Chain>;

#[derive(Default)]
pub struct Effects {
    /// By the variable that each procedure is bound to.
    arities: FxHashMap<Variable, usize>,
    /// The variables that are used other than in a call with exactly all the arguments.
    values: FxHashSet<Variable>,
    procedures_with_io: FxHashMap<Variable, Chains>,
    /// The types of the procedures that are values and do I/O, when only the last argument is missing.
    types_with_io: FxHashMap<TypeId, Chains>,
}

impl Effects {
    pub fn of(program: &mut Program) -> Effects {
        let (mut effects, mut has_grown) = (Effects::default(), true);
        effects.find_procedures(&mut program.body);
        while std::mem::take(&mut has_grown) {
            for_each_procedure(&mut program.body, None, &mut |name, ty, lambda| {
                for chain in effects.of_expression(&mut lambda.body, &program.types) {
                    has_grown |= name.is_some_and(|name| {
                        effects.procedures_with_io.entry(name).or_default().insert(chain)
                    });
                    let last = stages(ty, &program.types).nth(lambda.parameters.len() - 1);
                    has_grown |= effects.is_value(name)
                        && last.is_some_and(|ty| effects.types_with_io.entry(ty).or_default().insert(chain));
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
    pub fn of_expression(&self, expression: &mut Expr, types: &Types) -> Chains {
        let mut chains = match &mut expression.kind {
            ExprKind::Lambda(_) => return Chains::new(),
            ExprKind::Block(statements, result) => {
                let inner = bindings(statements).into_iter().flat_map(|it| self.of_binding(it, types));
                return inner.chain(self.of_expression(result, types)).collect();
            }
            _ => self.of_operation(expression, types),
        };
        chains.extend(children(expression).into_iter().flat_map(|child| self.of_expression(child, types)));
        chains
    }

    pub fn of_binding(&self, binding: &mut Binding, types: &Types) -> Chains {
        match binding.evaluation {
            Evaluation::Lazy => Chains::new(),
            _ => self.of_expression(&mut binding.value, types),
        }
    }

    /// Without the operands.
    pub fn of_operation(&self, expression: &Expr, types: &Types) -> Chains {
        match &expression.kind {
            ExprKind::Primitive(primitive, _) => chains_of(*primitive),
            ExprKind::Apply(function, arguments) => self.of_call(function, arguments.len(), types),
            _ => Chains::new(),
        }
    }

    pub fn of_call(&self, function: &Expr, arguments: usize, types: &Types) -> Chains {
        match self.callee(function, arguments) {
            Some(known) => self.procedures_with_io.get(&known).cloned().unwrap_or_default(),
            None => {
                let stages = stages(function.ty, types).take(arguments);
                stages.filter_map(|ty| self.types_with_io.get(&ty)).flatten().copied().collect()
            }
        }
    }

    /// The chains whose tokens the variable takes and returns, if it is such a procedure.
    pub fn tokens_of(&self, variable: Variable) -> Option<Chains> {
        self.procedures_with_io.get(&variable).filter(|_| !self.values.contains(&variable)).cloned()
    }

    /// Each such procedure, with its arity and its chains.
    pub fn threaded(&self) -> Vec<(Variable, usize, Chains)> {
        self.arities.iter().filter_map(|(&it, &arity)| Some((it, arity, self.tokens_of(it)?))).collect()
    }
}

/// Opening and closing are on both chains. Making a closed file touches none.
pub fn chains_of(primitive: Primitive) -> Chains {
    use RuntimeCall::*;
    match primitive {
        Primitive::Runtime(PeekChar | ReadChar | ReadFloat | ReadLine) => [Chain::Input].into(),
        Primitive::Runtime(WriteString | Flush) => [Chain::Output].into(),
        Primitive::Runtime(call) if call.has_effect() && call != NewStream => {
            [Chain::Input, Chain::Output].into()
        }
        _ => Chains::new(),
    }
}

/// The type of a function, and its types as it is given one argument after another.
fn stages(ty: TypeId, types: &Types) -> impl Iterator<Item = TypeId> {
    let result =
        |&ty: &TypeId| if let Type::Function { result, .. } = types[ty] { Some(result) } else { None };
    std::iter::successors(Some(ty), result)
}
