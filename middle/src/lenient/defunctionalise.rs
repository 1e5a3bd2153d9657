//! Makes the program first-order. The closures of one type become the constructors of a data type,
//! and applying one calls a function that tests the tag. Loops over lists become `while` loops.

use std::collections::BTreeMap;

use idopt_core::{Comparison, Read, Span, TypeId};

use crate::analysis::classes::filled_fields;
use crate::ir::*;

/// Closures have tags of their own, because unlike data they never need what they hold.
const FIRST_TAG: u16 = 1 << 14;

pub fn is_closure(layout: Layout) -> bool {
    layout.tag >= FIRST_TAG
}

/// The closures of one type, each with the types that it holds.
type Family = Vec<(FunctionId, Vec<Type>)>;

struct Dispatcher {
    signature: TypeId,
    parameters: Vec<Type>,
    results: Vec<Type>,
    span: Span,
}

pub fn defunctionalise(module: &mut Module) {
    let mut families = BTreeMap::<TypeId, Family>::new();
    let mut dispatchers = Vec::<Dispatcher>::new();
    let first_dispatcher = module.functions.next_key().as_u32();
    for function in module.functions.values_mut() {
        function.expand(|builder, mut instruction| {
            match instruction.op {
                Op::Closure { function, signature } => {
                    let member = (function, builder.types_of(&instruction.operands));
                    let at = find_or_add(
                        families.entry(signature).or_default(),
                        |each| each.0 == function,
                        member,
                    );
                    instruction.op =
                        Op::Construct { layout: layout(at, instruction.operands.len()), vacant: Vec::new() };
                }
                Op::Apply { signature } => {
                    let (parameters, results) =
                        (builder.types_of(&instruction.operands), builder.types_of(&instruction.results));
                    let dispatcher = Dispatcher { signature, parameters, results, span: instruction.span };
                    let at = find_or_add(&mut dispatchers, |each| each.signature == signature, dispatcher);
                    instruction.op = Op::Call(FunctionId::from_u32(first_dispatcher + at as u32));
                }
                Op::ForEach { cons, info } => walk_list(builder, &mut instruction, cons, info),
                _ => {}
            }
            Some(instruction)
        });
    }
    for Dispatcher { signature, parameters, results, span } in dispatchers {
        let (family, mut values) = (families.remove(&signature).unwrap_or_default(), Values::new());
        let body = Builder::new(&mut values, span).region(&parameters, |builder, parameters| {
            let tag = builder.value(Op::Tag, &parameters[..1], Type::Int);
            if family.is_empty() {
                // No closure of this type is ever made, so the tag never arrives.
                let results = builder.fresh(&results);
                let never = builder.fail("an undefined function is applied", &builder.types_of(&results));
                builder.forward(&results, &never, &[tag]);
                return results;
            }
            dispatch(builder, tag, parameters, &family, 0, &results)
        });
        module.functions.push(Function { name: "apply".into(), span, inline: false, values, body });
    }
}

fn find_or_add<T>(items: &mut Vec<T>, matches: impl Fn(&T) -> bool, new: T) -> usize {
    items.iter().position(matches).unwrap_or_else(|| {
        items.push(new);
        items.len() - 1
    })
}

fn layout(member: usize, slots: usize) -> Layout {
    Layout { tag: FIRST_TAG + member as u16, slots: slots as u16 }
}

/// Calls the family's member that has this tag, which is at `member` or after it.
fn dispatch(
    builder: &mut Builder,
    tag: Value,
    parameters: &[Value],
    family: &Family,
    member: usize,
    results: &[Type],
) -> Vec<Value> {
    let Some((function, held)) = family.get(member) else {
        return builder.fail("an unknown function is applied", results);
    };
    let layout = layout(member, held.len());
    let own = builder.int(layout.tag.into());
    let matches = builder.compare(Comparison::Equal, tag, own);
    let call = |builder: &mut Builder| {
        let operands = [&fields(builder, parameters[0], layout, held), &parameters[1..]].concat();
        builder.emit(Op::Call(*function), &operands, Vec::new(), results)
    };
    builder.if_else(matches, call, |builder| dispatch(builder, tag, parameters, family, member + 1, results))
}

fn fields(builder: &mut Builder, object: Value, layout: Layout, types: &[Type]) -> Vec<Value> {
    let load = |field| Op::LoadField { field, read: Read::Fetch, presence: Presence::Pending };
    filled_fields(layout, &[])
        .zip(types)
        .map(|(field, &ty)| builder.value(load(field), &[object], ty))
        .collect()
}

/// Turns a `ForEach` into a `While` that also carries the rest of the list.
fn walk_list(builder: &mut Builder, looping: &mut Instruction, cons: Layout, info: LoopInfo) {
    let mut old = looping.regions.remove(0);
    let carried = [builder.types_of(&looping.results), vec![Type::Object]].concat();
    let test = builder.region(&carried, |builder, carried| {
        let (tag, wanted) =
            (builder.value(Op::Tag, &carried[carried.len() - 1..], Type::Int), builder.int(cons.tag.into()));
        vec![builder.compare(Comparison::Equal, tag, wanted)]
    });
    let body = builder.region(&carried, |builder, parameters| {
        let (&list, carried) = parameters.split_last().expect("the list");
        let heads = builder.types_of(&old.parameters[..usize::from(cons.slots) - 1]);
        let mut cell = fields(builder, list, cons, &[heads, vec![Type::Object]].concat());
        let tail = cell.split_off(cell.len() - 1);
        old.substitute(&old.parameters.iter().copied().zip([&cell, carried].concat()).collect());
        builder.instructions.append(&mut old.instructions);
        [old.results, tail].concat()
    });
    looping.op = Op::While(info);
    looping.operands.rotate_left(1);
    looping.regions = vec![test, body];
    looping.results.push(builder.values.push(Type::Object));
}
