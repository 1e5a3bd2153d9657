//! Appending instructions to a region.

use idopt_core::{Binary, Comparison, Division, Span};

use super::{Constant, Instruction, LoopInfo, Op, Region, Type, Value, Values};

pub struct Builder<'a> {
    pub values: &'a mut Values,
    pub instructions: Vec<Instruction>,
    /// The place that new instructions get.
    pub span: Span,
}

impl<'a> Builder<'a> {
    pub fn new(values: &'a mut Values, span: Span) -> Self {
        Builder { values, instructions: Vec::new(), span }
    }

    pub fn fresh(&mut self, types: &[Type]) -> Vec<Value> {
        types.iter().map(|&ty| self.values.push(ty)).collect()
    }

    pub fn types_of(&self, values: &[Value]) -> Vec<Type> {
        values.iter().map(|&value| self.values[value]).collect()
    }

    pub fn emit(&mut self, op: Op, operands: &[Value], regions: Vec<Region>, types: &[Type]) -> Vec<Value> {
        let results = self.fresh(types);
        self.define(&results, op, operands, regions);
        results
    }

    /// Emits an instruction that defines values which exist already.
    pub fn define(&mut self, results: &[Value], op: Op, operands: &[Value], regions: Vec<Region>) {
        let (operands, results) = (operands.to_vec(), results.to_vec());
        self.instructions.push(Instruction { op, operands, regions, results, span: self.span });
    }

    /// Emits an instruction with one result and no region.
    pub fn value(&mut self, op: Op, operands: &[Value], ty: Type) -> Value {
        self.emit(op, operands, Vec::new(), &[ty])[0]
    }

    /// Emits an instruction with no result and no region.
    pub fn effect(&mut self, op: Op, operands: &[Value]) {
        self.define(&[], op, operands, Vec::new());
    }

    pub fn constant(&mut self, constant: Constant) -> Value {
        let ty = constant.ty();
        self.value(Op::Constant(constant), &[], ty)
    }

    pub fn int(&mut self, value: i64) -> Value {
        self.constant(Constant::Int(value))
    }

    pub fn bool(&mut self, value: bool) -> Value {
        self.constant(Constant::Bool(value))
    }

    pub fn binary(&mut self, binary: Binary, left: Value, right: Value) -> Value {
        self.value(Op::Binary(binary), &[left, right], self.values[left])
    }

    /// Compares two scalars.
    pub fn compare(&mut self, comparison: Comparison, left: Value, right: Value) -> Value {
        self.value(Op::Compare(comparison), &[left, right], Type::Bool)
    }

    /// Divides by a value that is known not to be zero.
    pub fn divide(&mut self, division: Division, dividend: Value, divisor: Value) -> Value {
        self.value(Op::Divide { division, checked: false }, &[dividend, divisor], Type::Int)
    }

    pub fn select(&mut self, condition: Value, if_true: Value, if_false: Value) -> Value {
        self.value(Op::Select, &[condition, if_true, if_false], self.values[if_true])
    }

    /// Builds a region. `body` gets its parameters and returns its results.
    pub fn region(
        &mut self,
        parameters: &[Type],
        body: impl FnOnce(&mut Self, &[Value]) -> Vec<Value>,
    ) -> Region {
        let parameters = self.fresh(parameters);
        let outer = std::mem::take(&mut self.instructions);
        let results = body(self, &parameters);
        Region { parameters, instructions: std::mem::replace(&mut self.instructions, outer), results }
    }

    pub fn if_else(
        &mut self,
        condition: Value,
        then: impl FnOnce(&mut Self) -> Vec<Value>,
        otherwise: impl FnOnce(&mut Self) -> Vec<Value>,
    ) -> Vec<Value> {
        let then = self.region(&[], |builder, _| then(builder));
        let otherwise = self.region(&[], |builder, _| otherwise(builder));
        let types = self.types_of(&then.results);
        self.emit(Op::If, &[condition], vec![then, otherwise], &types)
    }

    /// A loop from `first` to `last` inclusive. `body` gets the index and the carried values, and
    /// returns the next ones.
    pub fn for_loop(
        &mut self,
        (first, last, step): (Value, Value, i64),
        info: LoopInfo,
        initial: &[Value],
        body: impl FnOnce(&mut Self, Value, &[Value]) -> Vec<Value>,
    ) -> Vec<Value> {
        let types = self.types_of(initial);
        let parameters = [&[Type::Int], &types[..]].concat();
        let region = self.region(&parameters, |builder, values| body(builder, values[0], &values[1..]));
        let operands = [&[first, last, self.int(0)], initial].concat();
        self.emit(Op::For { step, info }, &operands, vec![region], &types)
    }

    /// Fails with `message`, in place of values of these types.
    pub fn fail(&mut self, message: &str, types: &[Type]) -> Vec<Value> {
        let message = self.constant(Constant::Text(message.into()));
        self.emit(Op::Fail, &[message], Vec::new(), types)
    }

    /// In the lenient form, makes `results` stand for `values`, once `triggers` are there too.
    pub fn forward(&mut self, results: &[Value], values: &[Value], triggers: &[Value]) {
        for (&result, &value) in results.iter().zip(values) {
            self.define(&[result], Op::After, &[&[value], triggers].concat(), Vec::new());
        }
    }

    /// Appends a copy of `region` with `arguments` for its parameters, and returns its results.
    pub fn splice_copy(&mut self, region: &Region, arguments: &[Value]) -> Vec<Value> {
        let mut copy = region.duplicate(self.values, &mut Default::default());
        copy.substitute(&copy.parameters.iter().copied().zip(arguments.iter().copied()).collect());
        self.instructions.append(&mut copy.instructions);
        copy.results
    }
}
