//! Which fills are better left for other passes.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::*;

/// Whether the fill holds sums, which are better tiled alone, or may be a partial update of an array.
pub fn is_better_alone(fill: &Instruction) -> bool {
    let (mut definitions, mut indices) = (FxHashMap::default(), FxHashSet::<Value>::default());
    fill.walk(&mut |each| {
        definitions.extend(each.results.iter().map(|&result| (result, each)));
        indices.extend(
            each.regions.iter().filter(|_| each.is_loop()).filter_map(|body| body.parameters.first()),
        );
    });
    fill.any(&mut |each| match (&each.op, &each.operands[..]) {
        (Op::Store { .. }, [_, index @ .., value]) => {
            index.iter().all(|at| indices.contains(at)) && may_copy(*value, index, &definitions)
        }
        _ => each.is_loop() && !each.results.is_empty(),
    })
}

/// Whether `value` is, on some path, the element of an array at `index`.
fn may_copy(value: Value, index: &[Value], definitions: &FxHashMap<Value, &Instruction>) -> bool {
    let Some(source) = definitions.get(&value) else { return false };
    match source.op {
        Op::Load { .. } => source.operands[1..] == *index,
        Op::Select => source.operands[1..].iter().any(|&choice| may_copy(choice, index, definitions)),
        Op::If => source
            .regions
            .iter()
            .flat_map(|arm| &arm.results)
            .any(|&result| may_copy(result, index, definitions)),
        _ => false,
    }
}
