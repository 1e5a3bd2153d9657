//! What each region may do in its own task: in which order, what may fail, and what may wait.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use super::strictness::{Duty, Graph, Node, Sense};
use crate::analysis::graph::components;
use crate::ir::{FunctionId, Op, Value};

#[derive(Default)]
pub struct Plan {
    pub steps: Vec<Step>,
    /// The task may fail if one of these does.
    pub needed: BTreeSet<Value>,
    /// The task may wait for one of these once its steps are done.
    pub awaited: BTreeSet<Value>,
    /// The structure being built may fail as a whole if a part does.
    pub builds_at_once: bool,
}

/// Instructions that run as one: the last, and before it the pure ones that only it waits for.
pub struct Step {
    pub members: Vec<usize>,
    pub may_fail: bool,
    pub may_wait: bool,
}

/// What is asked of a region.
struct Request {
    /// The results that are certainly needed.
    needed: Vec<Value>,
    /// For each sense, the results behind each thing that may be asked of the region.
    goals: [Vec<Vec<Value>>; 2],
    /// The region's owner has no duty, so it may fail if every goal would.
    is_pure: bool,
    building: Building,
}

#[derive(Clone, Copy, PartialEq)]
enum Building {
    /// Each part of the structure arrives or fails by itself.
    ByParts,
    AtOnce,
    /// An accumulator, which is not there until every update is done.
    Accumulating,
}

struct Planner {
    optimize: bool,
    /// For each function, the results that some call does not need.
    optional: SecondaryMap<FunctionId, BTreeSet<usize>>,
    changed: bool,
    used: FxHashSet<Value>,
}

/// Plans each function. `graphs` has callees first, and so the entry last.
pub fn plan(graphs: &mut [(FunctionId, Graph)], optimize: bool) {
    let mut planner =
        Planner { optimize, optional: SecondaryMap::new(), changed: true, used: Default::default() };
    while std::mem::take(&mut planner.changed) {
        for (id, graph) in graphs.iter_mut().rev() {
            planner.used.clear();
            graph.region.for_each_use(&mut |value| _ = planner.used.insert(value));
            let needed = (0..graph.region.results.len()).filter(|at| !planner.optional[*id].contains(at));
            let request =
                Request::of(graph, &needed.collect::<Vec<_>>(), graph.duty == Duty::NONE, Building::ByParts);
            planner.region(graph, &request);
        }
    }
}

impl Request {
    /// Each result is a goal, and those at `needed` are needed.
    fn of(graph: &Graph, needed: &[usize], is_pure: bool, building: Building) -> Request {
        let goals: Vec<_> = graph.region.results.iter().map(|&result| vec![result]).collect();
        Request { needed: results_at(graph, needed), goals: [goals.clone(), goals], is_pure, building }
    }
}

fn results_at(graph: &Graph, positions: &[usize]) -> Vec<Value> {
    positions.iter().map(|&at| graph.region.results[at]).collect()
}

impl Planner {
    fn region(&mut self, graph: &mut Graph, request: &Request) {
        let builds_at_once = request.building != Building::ByParts;
        let duties = Duty { builds: builds_at_once, ..Duty::EFFECT };
        let mut needed = graph.needs(&request.needed, duties, Sense::Lax).values;
        let mut failing = instructions_of(graph, &needed);
        if request.is_pure {
            let (values, instructions) = common_to(graph, request, Sense::Lax);
            needed.extend(values);
            failing.extend(instructions);
        }
        let (awaited, waiting) = common_to(graph, request, Sense::Exact);
        let has_goals = !request.goals[Sense::Exact as usize].is_empty();

        let groups = group(graph);
        let last_anchor =
            groups.iter().rposition(|members| is_anchor(&graph.nodes[members[members.len() - 1]]));
        let step = |(position, members): (usize, Vec<usize>)| {
            let root = members[members.len() - 1];
            let duty = graph.nodes[root].duty;
            // Waiting must hold up no duty, and no goal that could do without.
            let is_harmless = Some(position) >= last_anchor
                && if has_goals { waiting.contains(&root) } else { duty.effect || duty.builds };
            Step {
                members,
                may_fail: duty.effect || (duty.builds && builds_at_once) || failing.contains(&root),
                may_wait: (duty.builds && request.building == Building::Accumulating) || is_harmless,
            }
        };
        let steps = groups.into_iter().enumerate().map(step).collect();
        graph.nodes.iter_mut().for_each(|node| self.nested(node, &needed, request.building));
        graph.plan = Plan { steps, needed, awaited, builds_at_once };
    }

    fn nested(&mut self, node: &mut Node, needed: &BTreeSet<Value>, building: Building) {
        let results = &node.instruction.results;
        if node.graphs.is_empty() && !matches!(node.instruction.op, Op::Call(_)) {
            return;
        }
        let (wanted, unwanted): (Vec<_>, Vec<_>) =
            (0..results.len()).partition(|&at| needed.contains(&results[at]));
        let is_pure = node.duty == Duty::NONE;
        let requests = match node.instruction.op {
            Op::Call(callee) => {
                unwanted.into_iter().for_each(|at| self.changed |= self.optional[callee].insert(at));
                return;
            }
            Op::For { .. } | Op::While(_) => self.loop_requests(node, &wanted, building),
            Op::Update { .. } => vec![Request::of(&node.graphs[0], &[0], is_pure, building)],
            Op::Accumulate { .. } => vec![Request::of(&node.graphs[0], &[], false, Building::Accumulating)],
            Op::Lazy => {
                let graph = &node.graphs[0];
                vec![Request::of(graph, &[], graph.duty == Duty::NONE, Building::ByParts)]
            }
            // To wait for ever in it is to fail, which code with effects must not do for an unneeded result.
            Op::Drain if !is_pure => {
                let needed = results_at(&node.graphs[0], &wanted);
                let goals: Vec<_> = needed.iter().map(|&result| vec![result]).collect();
                vec![Request { needed, goals: [goals.clone(), goals], is_pure, building }]
            }
            // Each version stands where the instruction did, and is asked for the same.
            Op::IfArrived { .. } => {
                for version in &mut node.graphs {
                    let needed = results_at(version, &wanted).into_iter().collect();
                    self.nested(&mut version.nodes[0], &needed, building);
                }
                return;
            }
            Op::Fill(_) | Op::Collect { .. } => {
                let graph = &node.graphs[0];
                let structures = graph.region.parameters.len();
                let is_whole = (is_pure && structures == results.len())
                    || wanted.first().is_some_and(|&at| at < structures);
                let building = if self.optimize && is_whole { Building::AtOnce } else { Building::ByParts };
                let wanted: Vec<_> = match node.instruction.op {
                    Op::Fill(_) => wanted.iter().filter_map(|at| at.checked_sub(structures)).collect(),
                    _ => (building == Building::AtOnce).then_some(0).into_iter().collect(),
                };
                vec![Request::of(graph, &wanted, false, building)]
            }
            _ => node.graphs.iter().map(|graph| Request::of(graph, &wanted, is_pure, building)).collect(),
        };
        node.graphs.iter_mut().zip(requests).for_each(|(graph, request)| self.region(graph, &request));
    }

    /// An iteration's goals are the loop's results, or else the start of the next iteration.
    fn loop_requests(&self, node: &Node, wanted: &[usize], building: Building) -> Vec<Request> {
        let (body, results) = (&node.graphs[node.graphs.len() - 1], &node.instruction.results);
        let is_pure = node.duty == Duty::NONE;
        let next = |exit: &[usize], duty, sense| results_at(body, &node.needed_at_head(exit, duty, sense));
        let used: Vec<_> =
            (0..results.len()).filter(|&at| is_pure && self.used.contains(&results[at])).collect();
        let goals = [Sense::Exact, Sense::Lax].map(|sense| match used[..] {
            [] => vec![next(&[], Duty::NONE, sense)],
            _ => used.iter().map(|&at| next(&[at], Duty::NONE, sense)).collect(),
        });
        let duties = Duty { builds: building != Building::ByParts, ..Duty::EFFECT };
        let test =
            node.graphs[..node.graphs.len() - 1].iter().map(|test| Request::of(test, &[0], false, building));
        test.chain([Request { needed: next(wanted, duties, Sense::Lax), goals, is_pure, building }]).collect()
    }
}

fn instructions_of(graph: &Graph, values: &BTreeSet<Value>) -> BTreeSet<usize> {
    values.iter().filter_map(|value| graph.definitions.get(value).copied()).collect()
}

/// The values, and the instructions, that every goal needs.
fn common_to(graph: &Graph, request: &Request, sense: Sense) -> (BTreeSet<Value>, BTreeSet<usize>) {
    let each = request.goals[sense as usize].iter().map(|goal| {
        let values = graph.needs(goal, Duty::NONE, sense).values;
        let instructions = instructions_of(graph, &values);
        (values, instructions)
    });
    each.reduce(|all, each| (&all.0 & &each.0, &all.1 & &each.1)).unwrap_or_default()
}

/// Whether other tasks may be waiting for the node to start.
fn is_anchor(node: &Node) -> bool {
    node.duty != Duty::NONE || node.instruction.op == Op::Fulfil
}

/// Divides a region into steps, in the order in which they run: duties as in the source, so that
/// few reads wait, then the rest, and last of all what may be a tail call.
fn group(graph: &Graph) -> Vec<Vec<usize>> {
    let (nodes, inputs) = (&graph.nodes, graph.region.dependences());
    let mut users = vec![Vec::new(); nodes.len()];
    for (user, inputs) in inputs.iter().enumerate() {
        inputs.iter().for_each(|&input| users[input].push(user));
    }
    let yielded = instructions_of(graph, &graph.region.results.iter().copied().collect());
    let mut roots: Vec<_> = (0..nodes.len()).collect();
    // A reader that moved past the making of one more array would keep its own array alive.
    let mut fence = nodes.len();
    for (at, node) in nodes.iter().enumerate().rev() {
        let waits_for_it =
            |&user: &usize| nodes[user].forces.iter().any(|each| node.instruction.results.contains(each));
        if !is_anchor(node)
            && !yielded.contains(&at)
            && users[at].iter().any(waits_for_it)
            && users[at].iter().all(|&user| roots[user] == roots[users[at][0]])
            && roots[users[at][0]] <= fence
        {
            roots[at] = roots[users[at][0]];
        } else if node.instruction.is_loop()
            || matches!(node.instruction.op, Op::Fill(_) | Op::Accumulate { .. })
        {
            fence = at;
        }
    }
    let is_tail = |at: &usize| yielded.len() == 1 && yielded.contains(at);
    let (tail, others): (Vec<_>, Vec<_>) = (0..nodes.len()).partition(is_tail);
    let anchors = others.iter().filter(|&&at| is_anchor(&nodes[at]));
    let order = anchors.chain(&others).chain(&tail).copied().filter(|&at| roots[at] == at);
    let mut members = vec![Vec::new(); nodes.len()];
    let ordered = components(&inputs, order).into_iter().map(|component| component.members[0]);
    let steps = ordered.filter_map(|at| {
        members[roots[at]].push(at);
        (roots[at] == at).then(|| std::mem::take(&mut members[at]))
    });
    steps.collect()
}
