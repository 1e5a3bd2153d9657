//! Sorts each region, and breaks each cycle that is left with a promise.
//!
//! ```text
//! xs = construct 1, xs     =>     p = promise;  xs = construct 1, p;  fulfil p, xs
//! ```

use crate::ir::*;

pub fn break_cycles(module: &mut Module) {
    for function in module.functions.values_mut() {
        let mut builder = Builder::new(&mut function.values, function.span);
        function.body.walk_regions_mut(&mut |region| {
            region.sort();
            let (definitions, mut promises) = (region.definitions(), Substitution::default());
            let spans: Vec<_> = region.instructions.iter().map(|instruction| instruction.span).collect();
            for (at, mut instruction) in std::mem::take(&mut region.instructions).into_iter().enumerate() {
                instruction.map_uses(&mut |value| match definitions.get(&value) {
                    Some(&definition) if definition >= at => *promises.entry(value).or_insert_with(|| {
                        builder.span = spans[definition];
                        builder.value(Op::Promise, &[], builder.values[value])
                    }),
                    _ => value,
                });
                let kept: Vec<_> = instruction
                    .results
                    .iter()
                    .filter_map(|each| Some([*promises.get(each)?, *each]))
                    .collect();
                builder.span = instruction.span;
                builder.instructions.push(instruction);
                kept.iter().for_each(|pair| builder.effect(Op::Fulfil, pair));
            }
            region.instructions = std::mem::take(&mut builder.instructions);
        });
    }
}
