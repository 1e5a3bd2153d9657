//! Applications, and the functions that they call.

use idopt_core::{self as core, Type, TypeId};

use super::{Lowering, Purpose, Value};
use crate::builder::{Build, apply, binding};
use crate::nouveau::flow::InstanceId;
use crate::nouveau::layout::{Layout, LayoutId};
use crate::nouveau::tree::{Expr, Place};

/// An application, from one of its arguments on.
#[derive(Clone, Copy)]
struct Call<'c> {
    place: Place,
    position: usize,
    arguments: &'c [Value],
    result: LayoutId,
}

impl Lowering<'_> {
    pub(super) fn application(
        &mut self,
        function: &Expr,
        arguments: &[Expr],
        place: Place,
        result: LayoutId,
    ) -> Value {
        let function = self.expression(function);
        let arguments: Vec<_> = self.expressions(arguments).into_iter().map(|it| self.shared(it)).collect();
        self.call(function, Call { place, position: 0, arguments: &arguments, result })
    }

    fn call(&mut self, function: Value, call: Call) -> Value {
        let expr =
            self.dispatch(function, call.result, &mut |this, closure| this.call_closure(closure, call));
        Value { expr, layout: call.result }
    }

    fn call_closure(&mut self, closure: Value, call: Call) -> Value {
        let Layout::Record(Some(id), ref held) = self.layouts[closure.layout] else {
            return self.wrong_for(closure, "a function");
        };
        let function = &self.program.functions[id];
        let missing = function.captured.len() + function.parameters.len() - held.len();
        let Some((arguments, rest)) = call.arguments.split_at_checked(missing) else {
            let held = [&self.fields(closure), call.arguments].concat();
            return self.record(Some(id), held);
        };
        let Some(&callee) = self.flow.instances[self.instance].callees.get(&(call.place, call.position, id))
        else {
            return self.impossible(closure);
        };
        let values = [&self.fields(closure), arguments].concat();
        let result = self.call_instance(self.representatives[callee], values);
        if rest.is_empty() {
            result
        } else {
            self.call(result, Call { position: call.position + missing, arguments: rest, ..call })
        }
    }

    fn call_instance(&mut self, callee: InstanceId, values: Vec<Value>) -> Value {
        let inputs = self.program.functions[self.flow.instances[callee].function].inputs();
        let arguments = values
            .into_iter()
            .zip(inputs)
            .map(|(value, input)| self.convert(value, self.layout_of_variable(callee, input)))
            .collect();
        let layout = self.layouts.of_node[self.flow.result(self.program, callee)];
        let ty = self.type_of(layout);
        let (expr, is_first) = self.call_function(Purpose::Instance(callee), arguments, ty);
        self.waiting.extend(is_first.then_some(callee));
        Value { expr, layout }
    }

    pub(super) fn define_instance(&mut self, instance: InstanceId) {
        let function = &self.program.functions[self.flow.instances[instance].function];
        (self.instance, self.code.span) = (instance, function.span);
        self.variables.clear();
        let parameters = function.inputs().map(|input| self.declare(input)).collect();
        let body = self.scoped(|this| this.expression(&function.body).expr);
        self.define(Purpose::Instance(instance), &function.name, parameters, body, function.inline);
    }

    /// Calls a top-level function, and says whether it has yet to be defined.
    fn call_function(
        &mut self,
        purpose: Purpose,
        arguments: Vec<core::Expr>,
        result: TypeId,
    ) -> (core::Expr, bool) {
        let is_first = !self.functions.contains_key(&purpose);
        if is_first {
            let ty = arguments
                .iter()
                .rfold(result, |result, it| self.intern(Type::Function { parameter: it.ty, result }));
            let variable = self.temporary(ty);
            self.functions.insert(purpose, variable);
        }
        let span = self.code.span;
        (apply(self.variable(self.functions[&purpose], span), arguments, result, span), is_first)
    }

    /// Calls a function of the compiler's own, whose body `define` makes from its parameters.
    pub(super) fn call_helper<const N: usize>(
        &mut self,
        (purpose, name): (Purpose, &str),
        arguments: [core::Expr; N],
        result: TypeId,
        define: impl FnOnce(&mut Self, [core::Expr; N]) -> core::Expr,
    ) -> core::Expr {
        let types = arguments.each_ref().map(|argument| argument.ty);
        let (call, is_first) = self.call_function(purpose, arguments.into(), result);
        if is_first {
            // In the library, its errors are reported at each call.
            self.at(self.library_span, |this| {
                let parameters = types.map(|ty| this.temporary(ty));
                let body =
                    this.scoped(|this| define(this, parameters.map(|it| this.variable(it, this.code.span))));
                this.define(purpose, name, parameters.into(), body, false);
            });
        }
        call
    }

    fn define(
        &mut self,
        purpose: Purpose,
        name: &str,
        parameters: Vec<core::Variable>,
        body: core::Expr,
        inline: bool,
    ) {
        let (variable, lambda) =
            (self.functions[&purpose], self.lambda(name, parameters, body, inline, self.code.span));
        self.tables.variables[variable].name = name.into();
        self.definitions.push(binding(variable, lambda));
    }
}
