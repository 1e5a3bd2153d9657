//! Calls, and subprograms as values.
//!
//! A subprogram that is known is expanded in place or becomes a [function](super::functions). One that
//! is chosen at run time is a Core closure, whose arguments have the layouts that hold any value.

use std::rc::Rc;

use idopt_core::{self as core, ExprKind as CoreKind, TypeId};

use super::accessors::Accessors;
use super::code::{Atom, COSTLY};
use super::facts::{Fact, Holder};
use super::layout::{Layout, flatten};
use super::places::{Place, Slot};
use super::value::{Closure, Origin, Value};
use super::{Context, Lowerer};
use crate::Diagnostic;
use crate::builder::{self, Build, node};
use crate::fidil::tree::{Body, SubprogramId, VariableId};
use crate::fidil::types::{Form, Parameter, Signature};

/// Stands for the variables of a function's callers.
pub const CALLER: Slot = Slot(0);

impl Lowerer {
    pub(super) fn closure(&mut self, id: SubprogramId) -> Value {
        let (subprogram, usage) = (self.program.resolve(id), self.usage.clone());
        let captured = usage.captured[subprogram].iter().map(|&variable| self.meaning(variable)).collect();
        Value::Closure(Closure { subprogram, captured }.into())
    }

    pub(super) fn call(&mut self, closure: &Rc<Closure>, arguments: Vec<Place>) -> Value {
        let is_foreign = matches!(self.program.subprograms[closure.subprogram].body, Body::Foreign(..));
        if is_foreign || self.usage.is_expanded[closure.subprogram] {
            self.expand(closure, arguments)
        } else {
            self.call_function(closure, arguments)
        }
    }

    /// Lowers the subprogram's body here.
    pub(super) fn expand(&mut self, closure: &Closure, arguments: Vec<Place>) -> Value {
        let program = self.program.clone();
        let subprogram = &program.subprograms[closure.subprogram];
        let names = self.usage.captured[closure.subprogram]
            .iter()
            .zip(&closure.captured)
            .chain(subprogram.parameters.iter().zip(&arguments));
        let names = Rc::new(names.map(|(&name, place)| (name, place.clone())).collect());
        let (outer, frame) = (std::mem::replace(&mut self.context.names, names), self.context.frame);
        let (first, borrows) = (self.next_slot(), self.borrows.len());
        self.begin_frame();
        // A constant that it has captured may have left the scope in which it was borrowed.
        for (&name, place) in self.usage.captured[closure.subprogram].iter().zip(&closure.captured) {
            if let Place::Value(value) = place {
                self.borrows.extend(value.origin().variables.into_iter().map(|slot| (name, slot)));
            }
        }
        subprogram.prologue.iter().for_each(|step| _ = self.expr(step));
        for (&parameter, argument) in subprogram.parameters.iter().zip(arguments) {
            match argument {
                Place::Value(value) => self.define(parameter, value),
                _ if matches!(program.variables[parameter].form, Form::Free) => {}
                object => {
                    let value = self.read(&object);
                    self.constrain(value, &program.variables[parameter].form, None);
                }
            }
        }
        let result = match &subprogram.body {
            Body::Expression(body) => self.subprogram_body(body, &subprogram.signature.result),
            Body::Foreign(language, symbol) => self.foreign_call(subprogram, *language, symbol),
            Body::Missing | Body::Same(_) => {
                self.reject(Diagnostic::new(
                    subprogram.span,
                    "this subprogram is called, but nothing defines it",
                ));
                Value::Never
            }
        };
        let result = self.constrain(result, &subprogram.result, None);
        self.borrows.truncate(borrows);
        let result = self.end_scope(first, result);
        (self.context.names, self.context.frame) = (outer, frame);
        result
    }

    /// The fact that subprograms of this type take accessors, if there are any of it with `ref` parameters.
    pub(super) fn accessor_fact(&self, signature: &Signature) -> Option<Fact> {
        signature.parameters.iter().find(|each| each.is_reference)?;
        let (first, _) = self.program.subprograms.iter().find(|(_, each)| *each.signature == *signature)?;
        Some(Fact::TakesAccessors(first))
    }

    fn takes_accessors(&mut self, signature: &Signature) -> bool {
        self.accessor_fact(signature).is_some_and(|fact| self.facts.holds(fact))
    }

    /// Those of the parameters, and those of the result and then each `ref` parameter that is copied.
    fn convention(&mut self, signature: &Signature) -> [Vec<Layout>; 2] {
        let (mut inputs, mut outputs) = (Vec::new(), vec![self.layout_of(&signature.result, true)]);
        let takes_accessors = self.takes_accessors(signature);
        for &Parameter { ref ty, is_reference } in &signature.parameters {
            let layout = self.layout_of(ty, true);
            outputs.extend((is_reference && !takes_accessors).then(|| layout.clone()));
            inputs.push(if is_reference && takes_accessors { self.accessor_layout(&layout) } else { layout });
        }
        [inputs, outputs]
    }

    pub(super) fn types_of(&mut self, layouts: &[Layout]) -> Vec<TypeId> {
        layouts.iter().flat_map(|layout| self.leaf_types(layout)).collect()
    }

    pub(super) fn function_type(&mut self, inputs: &[TypeId], outputs: &[TypeId]) -> TypeId {
        let (parameter, result) = (self.code.packed_type(inputs), self.code.packed_type(outputs));
        self.code.intern(core::Type::Function { parameter, result })
    }

    pub(super) fn closure_type(&mut self, signature: &Signature) -> TypeId {
        let [inputs, outputs] = self.convention(signature).map(|layouts| self.types_of(&layouts));
        self.function_type(&inputs, &outputs)
    }

    pub(super) fn apply(&mut self, function: Atom, inputs: &[Atom], outputs: &[Layout]) -> Vec<Value> {
        self.code.tally.cost += COSTLY;
        self.code.tally.may_fail = true;
        let types = self.types_of(outputs);
        let call = builder::apply(
            self.code.atom(function),
            vec![self.code.packed(inputs)],
            self.code.packed_type(&types),
            self.span(),
        );
        let mut leaves = self.code.bind_all(call, types.len()).into_iter();
        outputs.iter().map(|layout| self.assemble(layout, &mut leaves, &Origin::SHARED)).collect()
    }

    /// A `ref` parameter is copied in and out, unless it takes [accessors](super::accessors).
    pub(super) fn call_object(&mut self, object: Atom, signature: &Signature, arguments: &[Place]) -> Value {
        let ([inputs, outputs], mut leaves) = (self.convention(signature), Vec::new());
        let takes_accessors = self.takes_accessors(signature);
        for ((argument, layout), parameter) in arguments.iter().zip(&inputs).zip(&signature.parameters) {
            if parameter.is_reference && takes_accessors {
                let object = self.layout_of(&parameter.ty, true);
                leaves.extend(flatten(&self.accessors(argument, &object)));
                continue;
            }
            let mut value = self.read(argument);
            if self.reads_a_box(&value) {
                value = self.keep(&value, false);
            }
            self.code.tally.note_reads(&value.origin().variables, &[]);
            self.make_for_call(&value);
            leaves.extend(self.leaves(&value, layout));
        }
        self.code.tally.has_effects = true;
        let mut results = self.apply(object, &leaves, &outputs);
        for (object, value) in
            arguments.iter().filter(|argument| argument.root().is_some()).zip(results.split_off(1))
        {
            let value = if let Place::Slot(slot, path) = object {
                self.keeping_domain(*slot, path.is_empty(), value)
            } else {
                value
            };
            self.put(object, &value);
        }
        results.remove(0)
    }

    /// The new value of a variable, with the domain that it is known to have unless it is flexible.
    pub(super) fn keeping_domain(&mut self, slot: Slot, is_whole: bool, value: Value) -> Value {
        let is_fixed = match (self.holders[slot.0], &value) {
            (Holder::Variable(variable), Value::Map(_)) => {
                matches!(&self.program.variables[variable].form, Form::Map(map) if !map.is_flex && map.domain.is_some())
            }
            _ => false,
        };
        if !is_fixed || !is_whole || self.context.state[&slot].domain().is_set() {
            return value;
        }
        let domain = self.context.state[&slot].domain();
        self.require_domain(&value.domain(), &domain);
        self.with_domain(value, &domain)
    }

    /// A constant that is passed to a function is made once, and not at each call.
    pub(super) fn make_for_call(&mut self, value: &Value) {
        match value {
            Value::Map(map) if let (Some(binder), Some(_)) = (map.binder, value.pending()) => {
                self.facts.learn(Fact::IsMade(binder))
            }
            Value::Record(fields) => fields.iter().for_each(|field| self.make_for_call(field)),
            _ => {}
        }
    }

    /// The subprogram as a value at run time.
    pub(super) fn closure_object(&mut self, closure: &Rc<Closure>) -> Atom {
        let (program, mut slots) = (self.program.clone(), Vec::new());
        let subprogram = &program.subprograms[closure.subprogram];
        closure.captured.iter().for_each(|place| place.reach(&mut slots));
        for slot in slots {
            match self.holders[slot.0] {
                holder @ Holder::Variable(_) => self.facts.learn(Fact::IsBoxed(holder)),
                _ => self.reject(Diagnostic::new(
                    self.span(),
                    "this subprogram holds a `ref` parameter that may not last, so it cannot be kept",
                )),
            }
        }
        let Value::Closure(closure) = self.snapshot(&Value::Closure(closure.clone())) else {
            unreachable!("it stays known")
        };
        let [inputs, outputs] = self.convention(&subprogram.signature);
        let (types, takes_accessors) = (self.types_of(&inputs), self.takes_accessors(&subprogram.signature));
        self.lambda(&types, &mut |this, leaves| {
            let (mut leaves, mut arguments) = (leaves.into_iter(), Vec::new());
            for ((layout, each), &name) in
                inputs.iter().zip(&subprogram.signature.parameters).zip(&subprogram.parameters)
            {
                let value = this.assemble(
                    layout,
                    &mut leaves,
                    &Origin { variables: [CALLER].into(), is_shared: true },
                );
                arguments.push(match each.is_reference {
                    true if takes_accessors => Accessors::place(&this.layout_of(&each.ty, true), value),
                    true => this.copy_in(name, &value),
                    false => Place::Value(value),
                });
            }
            let result = this.call_function(&closure, arguments.clone());
            let copies = arguments.iter().filter(|argument| matches!(argument, Place::Slot(..)));
            let values = Vec::from_iter([result].into_iter().chain(copies.map(|copy| this.read(copy))));
            values.iter().zip(&outputs).flat_map(|(value, layout)| this.leaves(value, layout)).collect()
        })
    }

    /// A closure that takes leaves of these types, and returns those that `body` gives.
    pub(super) fn lambda(
        &mut self,
        types: &[TypeId],
        body: &mut dyn FnMut(&mut Self, Vec<Atom>) -> Vec<Atom>,
    ) -> Atom {
        let (context, tally): (Context, _) = (self.context.clone(), std::mem::take(&mut self.code.tally));
        let (borrows, nests) = (std::mem::take(&mut self.borrows), std::mem::take(&mut self.nests));
        let assumptions = self.assumptions.take();
        self.code.open();
        let (parameter, leaves) = self.parameter(types);
        let results = body(self, leaves);
        let block = self.code.close();
        (self.context, self.code.tally, self.borrows) = (context, tally, borrows);
        (self.nests, self.assumptions) = (nests, assumptions);
        let body = self.code.finish(block, &results);
        let lambda = self.code.lambda("", vec![parameter], body, false, self.span());
        self.code.bind(lambda)
    }

    fn copy_in(&mut self, name: VariableId, value: &Value) -> Place {
        let own = self.keep(value, true);
        self.declare(name, own);
        self.meaning(name)
    }

    /// A parameter that packs values of these types, and those values.
    pub(super) fn parameter(&mut self, types: &[TypeId]) -> (core::Variable, Vec<Atom>) {
        let ty = self.code.packed_type(types);
        let parameter = self.code.fresh(ty);
        (parameter, self.code.parts(Atom::Variable(parameter), types.len()))
    }

    /// What a subprogram variable holds at first.
    pub(super) fn missing_subprogram(&mut self, parameter: TypeId, result: TypeId) -> Atom {
        let (parameter, span) = (self.code.fresh(parameter), self.span());
        let message = self
            .code
            .text("this subprogram variable is called before anything is assigned to it".into(), span);
        let lambda = self.code.lambda(
            "",
            vec![parameter],
            node(CoreKind::Fail(message.into()), result, span),
            false,
            span,
        );
        self.code.bind(lambda)
    }
}
