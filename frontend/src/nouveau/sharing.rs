//! Finds the instances that lower to the same code, so that each function is compiled once for
//! each way in which it is used, and not once for each call.

use std::hash::Hash;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::Inferred;
use super::flow::InstanceId;
use super::numbers::LARGEST_BOUND;

/// For each instance, the first that is the same. Two are taken to be, until their own facts or
/// those of their callees tell them apart.
pub fn representatives(inferred: &Inferred) -> SecondaryMap<InstanceId, InstanceId> {
    let Inferred { program, flow, numbers, layouts } = inferred;
    // This is all that lowering asks about an instance.
    let (mut first, mut count) = partition(inferred, |id| {
        let instance = &flow.instances[id];
        let arrays = instance.arrays.iter().map(|&site| &flow.sites[site]);
        (
            instance.function,
            Vec::from_iter(
                flow.nodes_of(program, id).map(|node| (layouts.of_node[node], numbers.is_offset(node))),
            ),
            Vec::from_iter(
                arrays.map(|it| (it.is_stored_into, numbers.may_exceed(it.fields[1], LARGEST_BOUND))),
            ),
            Vec::from_iter(instance.exponents.iter().map(|&node| numbers.whole_exponent(node))),
        )
    });
    loop {
        let (finer, finer_count) = partition(inferred, |id| {
            (
                first[id],
                Vec::from_iter(
                    flow.instances[id].callees.iter().map(|(&call, &callee)| (call, first[callee])),
                ),
            )
        });
        if finer_count == count {
            return first;
        }
        (first, count) = (finer, finer_count);
    }
}

/// The first instance with each one's key, and the number of keys.
fn partition<Key: Hash + Eq>(
    inferred: &Inferred,
    key: impl Fn(InstanceId) -> Key,
) -> (SecondaryMap<InstanceId, InstanceId>, usize) {
    let (mut first, mut by_key) = (SecondaryMap::new(), FxHashMap::default());
    for id in inferred.flow.instances.keys() {
        first[id] = *by_key.entry(key(id)).or_insert(id);
    }
    (first, by_key.len())
}
