//! What each value may point to, by Andersen's analysis.
//!
//! A [`Site`] stands for all the arrays, objects, closures or delays that one instruction makes. Sites
//! flow along with values, in one direction, so a fact about one site never spreads to another that
//! merely meets it in a variable. Calls are not told apart, which is what [cloning](crate::lenient::cloning)
//! is for.
//!
//! The array that a `Fill` is still writing has a site apart from the finished one, so that a fact such
//! as "a read may wait" can hold of the first alone. The two share their elements.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::classes::{Slot, filled_fields, tail_of};
use crate::ir::*;

/// The node of the value that first names what is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Site(u32);

pub type Sites = FxHashSet<Site>;

/// A value, the contents of a slot, or a temporary.
type Node = usize;

#[derive(Default)]
pub struct PointsTo {
    first_node: SecondaryMap<FunctionId, Node>,
    /// The sites of each node, in order.
    sites: Vec<Vec<Site>>,
    contents: FxHashMap<Site, FxHashMap<Slot, Node>>,
    /// Each closure's function, and the values that it holds.
    closures: FxHashMap<Site, (FunctionId, Vec<Node>)>,
    delays: Sites,
}

impl PointsTo {
    pub fn of(module: &Module) -> Self {
        let (mut found, mut nodes) = (PointsTo::default(), 0);
        for (id, function) in &module.functions {
            found.first_node[id] = nodes;
            nodes += function.values.len();
        }
        found.sites.resize(nodes, Vec::new());
        let mut solver = Solver {
            module,
            found,
            uses: FxHashMap::default(),
            copies: FxHashSet::default(),
            read: FxHashSet::default(),
            arrivals: Vec::new(),
        };
        for &argument in &module.functions[module.entry].body.parameters {
            solver.make(solver.found.node(module.entry, argument));
        }
        for (id, function) in &module.functions {
            function.body.walk(&mut |instruction| solver.constrain(id, instruction));
        }
        solver.solve()
    }

    pub fn sites(&self, function: FunctionId, value: Value) -> &[Site] {
        &self.sites[self.node(function, value)]
    }

    /// The site of what is made where `value` is defined.
    pub fn made_as(&self, function: FunctionId, value: Value) -> Site {
        Site(self.node(function, value) as u32)
    }

    /// What a slot of the site's structures may hold.
    pub fn held(&self, site: Site, slot: Slot) -> &[Site] {
        self.contents.get(&site).and_then(|slots| slots.get(&slot)).map_or(&[], |&node| &self.sites[node])
    }

    /// What any slot of the site's structures may hold.
    pub fn parts(&self, site: Site) -> impl Iterator<Item = Site> {
        let slots = self.contents.get(&site).into_iter().flat_map(FxHashMap::values);
        slots.flat_map(|&node| &self.sites[node]).copied()
    }

    pub fn is_delay(&self, site: Site) -> bool {
        self.delays.contains(&site)
    }

    /// The function that the site makes closures of, if it does.
    pub fn function(&self, site: Site) -> Option<FunctionId> {
        self.closures.get(&site).map(|closure| closure.0)
    }

    /// What may be one of `sites`, or hold one at any depth.
    pub fn holders(&self, sites: &Sites) -> Sites {
        let mut holders = FxHashMap::<Site, Vec<Site>>::default();
        for &holder in self.contents.keys() {
            self.parts(holder).for_each(|part| holders.entry(part).or_default().push(holder));
        }
        for (&holder, (_, captured)) in &self.closures {
            let parts = captured.iter().flat_map(|&node| &self.sites[node]);
            parts.for_each(|&part| holders.entry(part).or_default().push(holder));
        }
        closure_of(sites.iter().copied(), |site| holders.get(&site).into_iter().flatten().copied())
    }

    /// The functions with a parameter that may be one of `sites`, or hold one.
    pub fn receivers(&self, module: &Module, sites: &Sites) -> FxHashSet<FunctionId> {
        let holders = self.holders(sites);
        let receives = |&id: &FunctionId| {
            let parameters = &module.functions[id].body.parameters;
            parameters.iter().flat_map(|&each| self.sites(id, each)).any(|site| holders.contains(site))
        };
        module.functions.keys().filter(receives).collect()
    }

    /// Each slot that is read or written in `value`, or in anything that it holds.
    pub fn slots_within(&self, function: FunctionId, value: Value) -> Vec<(Site, Slot)> {
        let sites = closure_of(self.sites(function, value).iter().copied(), |site| self.parts(site));
        let slots = |site| {
            self.contents.get(&site).into_iter().flat_map(FxHashMap::keys).map(move |&slot| (site, slot))
        };
        sites.into_iter().flat_map(slots).collect()
    }

    fn node(&self, function: FunctionId, value: Value) -> Node {
        self.first_node[function] + value.index()
    }
}

/// The sites that `next` leads to from `roots` in any number of steps, none included.
pub fn closure_of<Next: Iterator<Item = Site>>(
    roots: impl IntoIterator<Item = Site>,
    next: impl Fn(Site) -> Next,
) -> Sites {
    let (mut reached, mut work) = (Sites::default(), Vec::from_iter(roots));
    while let Some(site) = work.pop() {
        if reached.insert(site) {
            work.extend(next(site));
        }
    }
    reached
}

/// What is done with each site that reaches a node.
#[derive(Clone)]
enum Use {
    Copy(Node),
    Load(Slot, Node),
    Store(Slot, Node),
    Apply { arguments: Vec<Node>, results: Vec<Node> },
}

struct Solver<'m> {
    module: &'m Module,
    found: PointsTo,
    uses: FxHashMap<Node, Vec<Use>>,
    copies: FxHashSet<(Node, Node)>,
    /// The results of reads. A read starts a delay and gives its value, never the delay itself.
    read: FxHashSet<Node>,
    /// The sites that have reached a node, and that its uses have not seen yet.
    arrivals: Vec<(Node, Site)>,
}

impl Solver<'_> {
    fn constrain(&mut self, id: FunctionId, instruction: &Instruction) {
        let base = self.found.first_node[id];
        let nodes = |values: &[Value]| values.iter().map(|value| base + value.index()).collect::<Vec<_>>();
        let (operands, results) = (nodes(&instruction.operands), nodes(&instruction.results));
        let (regions, last) = (&instruction.regions, operands.last().copied().unwrap_or_default());
        match &instruction.op {
            Op::Call(callee) => self.call(*callee, &operands, &results),
            Op::Closure { function, .. } => {
                self.call(*function, &operands, &[]);
                let site = self.make(results[0]);
                self.found.closures.insert(site, (*function, operands));
            }
            Op::Apply { .. } => {
                self.note(operands[0], Use::Apply { arguments: operands[1..].to_vec(), results })
            }
            Op::After | Op::Ready | Op::Force(_) => self.copy(operands[0], results[0]),
            Op::Select => self.copy_all(&operands[1..], &[results[0]; 2]),
            Op::Fulfil => self.copy(operands[1], operands[0]),
            Op::Construct { layout, .. } if layout.slots == 0 => {}
            Op::Construct { layout, vacant } => {
                self.make(results[0]);
                self.store_fields(results[0], filled_fields(*layout, vacant), &operands);
            }
            Op::Group => self.copy_all(&nodes(&regions[0].results), &results[1..]),
            Op::NewArray | Op::Scratch => results.iter().for_each(|&array| _ = self.make(array)),
            Op::LoadField { field, .. } => self.load(operands[0], Some(*field), results[0]),
            Op::StoreField { field, .. } => self.note(operands[0], Use::Store(Some(*field), last)),
            Op::Load { .. } => self.load(operands[0], None, results[0]),
            Op::Store { .. } => self.note(operands[0], Use::Store(None, last)),
            Op::Update { .. } => {
                self.load(operands[0], None, nodes(&regions[0].parameters)[0]);
                self.note(operands[0], Use::Store(None, nodes(&regions[0].results)[0]));
            }
            Op::Emit { cons } => {
                self.copy(operands[0], results[0]);
                self.store_fields(operands[0], filled_fields(*cons, &[]), &operands[1..]);
            }
            Op::Collect { cons } => {
                self.make(results[0]);
                self.copy(results[0], nodes(&regions[0].parameters)[0]);
                self.note(results[0], Use::Store(Some(tail_of(*cons)), results[0]));
            }
            Op::Fill(_) | Op::Accumulate { .. } => {
                let (arrays, others) = results.split_at(regions[0].parameters.len());
                for (at, &array) in arrays.iter().enumerate() {
                    let finished = self.make(array);
                    let elements = self.slot(finished, None);
                    for region in regions {
                        let unfinished = self.make(nodes(&region.parameters)[at]);
                        self.found.contents.entry(unfinished).or_default().insert(None, elements);
                    }
                    if matches!(instruction.op, Op::Accumulate { .. }) {
                        self.copy_elements(operands[at], array);
                    }
                }
                regions.iter().for_each(|region| self.copy_all(&nodes(&region.results), others));
            }
            Op::IfArrived { arrays } => {
                for (at, arrived) in nodes(&regions[0].parameters).into_iter().enumerate() {
                    if at < *arrays {
                        self.make(arrived);
                        self.copy_elements(operands[at], arrived);
                    } else {
                        self.copy(operands[at], arrived);
                    }
                }
                regions.iter().for_each(|region| self.copy_all(&nodes(&region.results), &results));
            }
            // An array that comes out of a `Drain` is finished, whatever it was inside.
            Op::Drain if self.module.form == Form::Lenient => {
                for (&inner, &result) in regions[0].results.iter().zip(&results) {
                    if self.module.functions[id].values[inner].rank() > 0 {
                        self.make(result);
                        self.copy_elements(nodes(&[inner])[0], result);
                    } else {
                        self.copy(nodes(&[inner])[0], result);
                    }
                }
            }
            Op::Lazy => {
                for &result in &results {
                    let site = self.make(result);
                    self.found.delays.insert(site);
                }
                self.copy_all(&nodes(&regions[0].results), &results);
            }
            _ if instruction.is_loop() => {
                let body = &regions[regions.len() - 1];
                self.copy_all(&nodes(instruction.initial_values()), &results);
                self.copy_all(&nodes(&body.results), &results);
                regions
                    .iter()
                    .for_each(|region| self.copy_all(&results, &nodes(instruction.carried(region))));
                if let Op::ForEach { cons, .. } = instruction.op {
                    let cells = self.temporary();
                    self.copy(operands[0], cells);
                    let heads = nodes(&body.parameters[..usize::from(cons.slots) - 1]);
                    for (field, part) in filled_fields(cons, &[]).zip(heads.into_iter().chain([cells])) {
                        self.load(cells, Some(field), part);
                    }
                }
            }
            Op::Runtime(_) | Op::Foreign(_) => results.iter().for_each(|&result| _ = self.make(result)),
            _ => regions.iter().for_each(|region| self.copy_all(&nodes(&region.results), &results)),
        }
    }

    fn call(&mut self, callee: FunctionId, arguments: &[Node], results: &[Node]) {
        let (body, base) = (&self.module.functions[callee].body, self.found.first_node[callee]);
        let nodes = |values: &[Value]| values.iter().map(|value| base + value.index()).collect::<Vec<_>>();
        self.copy_all(arguments, &nodes(&body.parameters));
        self.copy_all(&nodes(&body.results), results);
    }

    fn make(&mut self, node: Node) -> Site {
        let site = Site(node as u32);
        self.add(node, site);
        site
    }

    fn temporary(&mut self) -> Node {
        self.found.sites.push(Vec::new());
        self.found.sites.len() - 1
    }

    fn slot(&mut self, site: Site, slot: Slot) -> Node {
        let known = self.found.contents.get(&site).and_then(|slots| slots.get(&slot)).copied();
        known.unwrap_or_else(|| {
            let node = self.temporary();
            self.found.contents.entry(site).or_default().insert(slot, node);
            node
        })
    }

    fn load(&mut self, structure: Node, slot: Slot, result: Node) {
        self.read.insert(result);
        self.note(structure, Use::Load(slot, result));
    }

    fn store_fields(&mut self, object: Node, fields: impl Iterator<Item = Field>, values: &[Node]) {
        fields.zip(values).for_each(|(field, &value)| self.note(object, Use::Store(Some(field), value)));
    }

    fn copy_elements(&mut self, source: Node, target: Node) {
        let element = self.temporary();
        self.load(source, None, element);
        self.note(target, Use::Store(None, element));
    }

    fn copy_all(&mut self, sources: &[Node], targets: &[Node]) {
        sources.iter().zip(targets).for_each(|(&source, &target)| self.copy(source, target));
    }

    fn copy(&mut self, source: Node, target: Node) {
        if self.copies.insert((source, target)) {
            self.note(source, Use::Copy(target));
        }
    }

    fn note(&mut self, node: Node, new: Use) {
        self.uses.entry(node).or_default().push(new);
    }

    fn add(&mut self, node: Node, site: Site) {
        let is_started = self.found.is_delay(site) && self.read.contains(&node);
        if let (false, Err(at)) = (is_started, self.found.sites[node].binary_search(&site)) {
            self.found.sites[node].insert(at, site);
            self.arrivals.push((node, site));
        }
    }

    fn solve(mut self) -> PointsTo {
        while let Some((node, site)) = self.arrivals.pop() {
            for each in self.uses.get(&node).cloned().unwrap_or_default() {
                match each {
                    Use::Copy(target) => self.add(target, site),
                    Use::Load(slot, result) => {
                        let contents = self.slot(site, slot);
                        self.connect(&[contents], &[result]);
                    }
                    Use::Store(slot, value) => {
                        let contents = self.slot(site, slot);
                        self.connect(&[value], &[contents]);
                    }
                    Use::Apply { arguments, results } => {
                        let Some((callee, captured)) = self.found.closures.get(&site) else { continue };
                        let body = &self.module.functions[*callee].body;
                        let [parameters, yielded] = [&body.parameters[captured.len()..], &body.results[..]]
                            .map(|values| {
                                Vec::from_iter(values.iter().map(|&it| self.found.node(*callee, it)))
                            });
                        self.connect(&arguments, &parameters);
                        self.connect(&yielded, &results);
                    }
                }
            }
        }
        self.found
    }

    /// Adds copies while solving, when their sources may have passed their sites on already.
    fn connect(&mut self, sources: &[Node], targets: &[Node]) {
        for (&source, &target) in sources.iter().zip(targets) {
            if self.copies.insert((source, target)) {
                self.note(source, Use::Copy(target));
                self.found.sites[source].clone().into_iter().for_each(|site| self.add(target, site));
            }
        }
    }
}
