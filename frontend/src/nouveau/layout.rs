//! How the values at each node are laid out.
//!
//! A node with one kind of atom holds the plain value: a tuple or a closure is its components, and a
//! row of an array is the array and an index. A node with several kinds holds a tagged value, and so
//! does one whose tuple contains itself. Plain values are converted as they flow. What lives on the
//! heap cannot be, so arrays, lists and tagged values that meet at a node fall into one *class*,
//! whose contents have one layout. Merging classes can make more nodes meet, so the layouts are
//! found again until no class changes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Index;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flow::{Atom, Flow, Node, SiteId, SiteKind};
use super::numbers::{Numbers, Representation};
use super::tree::FunctionId;

/// A value with more parts than this goes on the heap.
const LARGEST_PLAIN: usize = 160;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LayoutId(u32);
entity_impl!(LayoutId, "layout");

/// Known by one of its sites. Sites count from 1, and 0 is the class without any.
pub type Class = usize;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Layout {
    /// No value ever arrives.
    Never,
    Void,
    Nil,
    Bool,
    Number(Representation),
    String,
    /// A tuple, or what a closure of the function holds.
    Record(Option<FunctionId>, Vec<LayoutId>),
    /// It may be `nil`.
    List(Class),
    Array(ArrayLayout),
    Tagged(Class),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ArrayLayout {
    pub rank: u8,
    /// How many indices have been given.
    pub depth: u8,
    pub is_mutable: bool,
    pub has_rows: bool,
    pub element: LayoutId,
}

/// What a tag tells apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Void,
    Nil,
    Bool,
    Number,
    String,
    Record(Option<FunctionId>, usize),
    List,
    Array { rank: u8, depth: u8, is_mutable: bool },
}

impl Layout {
    pub fn kind(&self) -> Option<Kind> {
        Some(match *self {
            Layout::Never | Layout::Tagged(_) => return None,
            Layout::Void => Kind::Void,
            Layout::Nil => Kind::Nil,
            Layout::Bool => Kind::Bool,
            Layout::Number(_) => Kind::Number,
            Layout::String => Kind::String,
            Layout::Record(function, ref fields) => Kind::Record(function, fields.len()),
            Layout::List(_) => Kind::List,
            Layout::Array(ArrayLayout { rank, depth, is_mutable, .. }) => {
                Kind::Array { rank, depth, is_mutable }
            }
        })
    }
}

#[derive(Default)]
pub struct Layouts {
    /// Each with the number of its parts.
    table: PrimaryMap<LayoutId, (Layout, usize)>,
    interned: FxHashMap<Layout, LayoutId>,
    pub of_node: SecondaryMap<Node, LayoutId>,
    /// The plain layouts that a class of tagged values can hold, by tag.
    pub alternatives: FxHashMap<Class, Vec<LayoutId>>,
    elements: FxHashMap<Class, LayoutId>,
}

impl Layouts {
    pub const NEVER: LayoutId = LayoutId(0);

    /// `printed` is the node of the program's result.
    pub fn of(flow: &Flow, numbers: &Numbers, printed: Node) -> Layouts {
        let classes = || UnionFind::new(flow.sites.len() + 1);
        let (layouts, members, tagged, boxed, known, active) = Default::default();
        let mut chooser = Chooser {
            flow,
            numbers,
            layouts,
            containers: classes(),
            members,
            boxes: classes(),
            tagged,
            boxed,
            known,
            active,
            changed: true,
        };
        chooser.layouts.intern(Layout::Never);
        while std::mem::take(&mut chooser.changed) {
            chooser.pass();
            chooser.box_disguised(printed);
        }
        chooser.layouts
    }

    pub fn intern(&mut self, layout: Layout) -> LayoutId {
        if let Some(&known) = self.interned.get(&layout) {
            return known;
        }
        let parts = match &layout {
            Layout::Record(_, fields) => fields.iter().map(|&field| self.table[field].1).sum(),
            Layout::Array(array) => self.table[array.element].1,
            _ => 0,
        };
        let id = self.table.push((layout.clone(), parts + 1));
        self.interned.insert(layout, id);
        id
    }

    pub fn element(&self, list: Class) -> LayoutId {
        self.elements.get(&list).copied().unwrap_or(Layouts::NEVER)
    }
}

impl Index<LayoutId> for Layouts {
    type Output = Layout;

    fn index(&self, layout: LayoutId) -> &Layout {
        &self.table[layout].0
    }
}

/// All that some nodes hold.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Contents {
    atoms: BTreeSet<Atom>,
    number: Option<Representation>,
}

struct Chooser<'a> {
    flow: &'a Flow,
    numbers: &'a Numbers,
    layouts: Layouts,
    /// The classes of arrays and lists, and the sites of each that has more than one.
    containers: UnionFind<Class>,
    members: BTreeMap<Class, Vec<SiteId>>,
    /// The classes of tagged values, and what each holds.
    boxes: UnionFind<Class>,
    tagged: BTreeMap<Class, Contents>,
    /// These are tagged even where nothing else is.
    boxed: FxHashSet<Atom>,
    /// The layouts found in this pass, for values on the heap and off it.
    known: FxHashMap<(Contents, bool), LayoutId>,
    /// The structures whose parts are being laid out.
    active: FxHashSet<Atom>,
    changed: bool,
}

impl Chooser<'_> {
    fn pass(&mut self) {
        self.known.clear();
        for (node, info) in self.flow.nodes.iter().filter(|(_, info)| !info.atoms.is_empty()) {
            self.layouts.of_node[node] = self.layout([node], info.is_slot);
        }
        for (site, _) in self.flow.sites.iter().filter(|(_, site)| site.kind == SiteKind::List) {
            if self.containers.find(class_of(site)) == class_of(site) {
                let element = self.element(class_of(site));
                self.layouts.elements.insert(class_of(site), element);
            }
        }
        for (class, contents) in self.tagged.clone() {
            let kinds = self.by_kind(&contents.atoms).into_iter();
            let alternatives =
                kinds.map(|(kind, atoms)| self.plain(kind, &atoms, contents.number, true)).collect();
            self.layouts.alternatives.insert(class, alternatives);
        }
    }

    /// One layout for the values of all these nodes.
    fn layout(&mut self, nodes: impl IntoIterator<Item = Node>, is_on_heap: bool) -> LayoutId {
        let mut contents = Contents::default();
        for node in nodes {
            let atoms = &self.flow.nodes[node].atoms;
            let number = atoms.binary_search(&Atom::Number).ok().map(|_| self.numbers.representation(node));
            contents.atoms.extend(atoms);
            contents.number = contents.number.max(number);
        }
        let key = (contents, is_on_heap);
        if let Some(&known) = self.known.get(&key) {
            return known;
        }
        let layout = self.choose(&key.0, is_on_heap);
        self.known.insert(key, layout);
        layout
    }

    fn choose(&mut self, contents: &Contents, is_on_heap: bool) -> LayoutId {
        let mut kinds = self.by_kind(&contents.atoms);
        if kinds.contains_key(&Kind::List) {
            kinds.remove(&Kind::Nil);
        }
        let Some((kind, atoms)) = kinds.pop_first() else { return Layouts::NEVER };
        if kinds.is_empty() && !atoms.iter().any(|atom| self.boxed.contains(atom)) {
            if !atoms.iter().any(|atom| self.active.contains(atom)) {
                self.active.extend(&atoms);
                let layout = self.plain(kind, &atoms, contents.number, is_on_heap);
                atoms.iter().for_each(|atom| _ = self.active.remove(atom));
                if self.layouts.table[layout].1 <= LARGEST_PLAIN {
                    return layout;
                }
            }
            self.boxed.extend(atoms);
            self.changed = true;
        }
        self.tag(contents)
    }

    fn plain(
        &mut self,
        kind: Kind,
        atoms: &[Atom],
        number: Option<Representation>,
        is_on_heap: bool,
    ) -> LayoutId {
        let (flow, sites) = (self.flow, Vec::from_iter(atoms.iter().filter_map(site_of)));
        let layout = match kind {
            Kind::Void => Layout::Void,
            Kind::Nil => Layout::Nil,
            Kind::Bool => Layout::Bool,
            Kind::String => Layout::String,
            Kind::Number => {
                let number = number.expect("the contents have a number");
                let is_kept = !is_on_heap || number == Representation::Int;
                Layout::Number(if is_kept { number } else { Representation::Float })
            }
            Kind::Record(function, count) => {
                let field =
                    |at| self.layout(sites.iter().map(|&site| flow.sites[site].fields[at]), is_on_heap);
                Layout::Record(function, (0..count).map(field).collect())
            }
            Kind::List => Layout::List(self.merge(&sites)),
            Kind::Array { rank, depth, is_mutable } => {
                let class = self.merge(&sites);
                let has_rows = |&site: &SiteId| flow.sites[site].allocation().has_rows;
                let has_rows = self.members(class).iter().any(has_rows);
                Layout::Array(ArrayLayout { rank, depth, is_mutable, has_rows, element: self.element(class) })
            }
        };
        self.layouts.intern(layout)
    }

    fn element(&mut self, class: Class) -> LayoutId {
        let flow = self.flow;
        self.layout(self.members(class).into_iter().map(|site| flow.sites[site].fields[0]), true)
    }

    fn members(&self, class: Class) -> Vec<SiteId> {
        self.members.get(&class).cloned().unwrap_or_else(|| vec![SiteId::new(class - 1)])
    }

    /// Puts arrays or lists in one class.
    fn merge(&mut self, sites: &[SiteId]) -> Class {
        let classes: BTreeSet<_> =
            sites.iter().map(|&site| self.containers.find_mut(class_of(site))).collect();
        if classes.len() > 1 {
            let members = classes.iter().flat_map(|&class| self.members(class)).collect();
            for &class in &classes {
                self.members.remove(&class);
                self.containers.union(class, class_of(sites[0]));
            }
            self.members.insert(self.containers.find(class_of(sites[0])), members);
            self.changed = true;
        }
        self.containers.find(class_of(sites[0]))
    }

    fn tag(&mut self, contents: &Contents) -> LayoutId {
        let sites = contents.atoms.iter().filter_map(site_of);
        let mut classes: BTreeSet<_> = sites.map(|site| self.boxes.find_mut(class_of(site))).collect();
        let first = classes.pop_first().unwrap_or(0);
        let mut all = self.tagged.remove(&first).unwrap_or_default();
        let before = (all.atoms.len(), all.number);
        let others: Vec<_> = classes.iter().filter_map(|class| self.tagged.remove(class)).collect();
        for other in others.iter().chain([contents]) {
            all.atoms.extend(&other.atoms);
            all.number = all.number.max(other.number);
        }
        self.changed |= !classes.is_empty() || before != (all.atoms.len(), all.number);
        classes.into_iter().for_each(|class| _ = self.boxes.union(first, class));
        let class = self.boxes.find(first);
        self.tagged.insert(class, all);
        self.layouts.intern(Layout::Tagged(class))
    }

    fn by_kind(&self, atoms: &BTreeSet<Atom>) -> BTreeMap<Kind, Vec<Atom>> {
        let mut kinds = BTreeMap::<Kind, Vec<Atom>>::new();
        atoms.iter().for_each(|&atom| kinds.entry(self.kind(atom)).or_default().push(atom));
        kinds
    }

    fn kind(&self, atom: Atom) -> Kind {
        match atom {
            Atom::Void => Kind::Void,
            Atom::Nil => Kind::Nil,
            Atom::Bool => Kind::Bool,
            Atom::Number => Kind::Number,
            Atom::String => Kind::String,
            Atom::Made(site, depth) => match (self.flow.sites[site].kind, self.flow.sites[site].fields.len())
            {
                (SiteKind::Tuple, count) => Kind::Record(None, count),
                (SiteKind::Closure(function), count) => Kind::Record(Some(function), count),
                (SiteKind::List, _) => Kind::List,
                (SiteKind::Array(it), _) => Kind::Array { rank: it.rank, depth, is_mutable: it.is_mutable },
            },
        }
    }

    /// Tags the closures and rows that are printed from the heap, where nothing can convert them first.
    fn box_disguised(&mut self, printed: Node) {
        let (flow, mut seen, mut work) = (self.flow, FxHashSet::default(), vec![(printed, false)]);
        while let Some((node, is_on_heap)) = work.pop() {
            let is_tagged = matches!(self.layouts[self.layouts.of_node[node]], Layout::Tagged(_));
            for &atom in
                flow.nodes[node].atoms.iter().filter(|&&atom| seen.insert((atom, is_on_heap || is_tagged)))
            {
                let Atom::Made(site, depth) = atom else { continue };
                let (kind, fields) = (flow.sites[site].kind, &flow.sites[site].fields);
                let is_disguised = match kind {
                    SiteKind::Array(_) => {
                        let members = self.members(self.containers.find(class_of(site)));
                        depth > 0 || members.iter().any(|&it| flow.sites[it].allocation().has_rows)
                    }
                    _ => matches!(kind, SiteKind::Closure(_)),
                };
                self.changed |= is_disguised && is_on_heap && self.boxed.insert(atom);
                match kind {
                    SiteKind::Tuple => {
                        work.extend(fields.iter().map(|&field| (field, is_on_heap || is_tagged)))
                    }
                    SiteKind::List | SiteKind::Array(_) => work.push((fields[0], true)),
                    SiteKind::Closure(_) => {}
                }
            }
        }
    }
}

fn site_of(atom: &Atom) -> Option<SiteId> {
    if let Atom::Made(site, _) = atom { Some(*site) } else { None }
}

fn class_of(site: SiteId) -> Class {
    site.index() + 1
}
