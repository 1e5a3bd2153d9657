//! Tells the printer where the fields of the result's unboxed objects now are.

use rustc_hash::FxHashMap;

use super::parts::Parts;
use crate::analysis::classes::Class;
use crate::ir::*;

/// The module's functions are still those that `parts` describes.
pub fn describe_result(module: &mut Module, parts: &Parts) {
    let results = &module.functions[module.entry].body.results;
    let classes: Vec<_> =
        results.iter().map(|&it| Some(parts.plan.classes.class(module.entry, it))).collect();
    let result = module.interface.result.clone();
    let mut describer =
        Describer { parts, interface: &mut module.interface, described: FxHashMap::default() };
    module.interface.result = describer.shape(&result, &classes);
}

struct Describer<'a> {
    parts: &'a Parts<'a>,
    interface: &'a mut Interface,
    /// Two classes of one type may now differ, so each gets a description of its own.
    described: FxHashMap<(DataShapeId, Class), DataShapeId>,
}

impl Describer<'_> {
    /// `classes` has the class of each value that the shape took, unless no such value is ever made.
    fn shape(&mut self, shape: &Shape, classes: &[Option<Class>]) -> Shape {
        match (shape, classes) {
            (Shape::Tuple(components), _) => Shape::Tuple(self.shapes(components.iter(), classes)),
            (Shape::Array { rank, element }, _) => {
                let held: Vec<_> = classes.iter().map(|&array| self.parts.plan.held(array?, None)).collect();
                Shape::Array { rank: *rank, element: Box::new(self.shape(element, &held)) }
            }
            (Shape::Unboxed { style, constructor, spare }, _) => Shape::Unboxed {
                style: *style,
                constructor: self.constructor(constructor, classes),
                spare: *spare,
            },
            (Shape::Boxed(inner), &[Some(class)]) => {
                let held = self.fields(class, 0, inner.words());
                Shape::Boxed(Box::new(self.shape(inner, &held)))
            }
            (&Shape::Data(data), &[Some(class)]) => match self.parts.plan.unboxed(class) {
                Some(layouts) => Shape::Unboxed {
                    style: self.interface.data[data].style,
                    constructor: self.tagged_constructor(data, layouts[0].tag, class),
                    spare: self.parts.has_flag(class).into(),
                },
                None => Shape::Data(self.data(data, class)),
            },
            _ => shape.clone(),
        }
    }

    fn shapes<'s>(
        &mut self,
        shapes: impl Iterator<Item = &'s Shape>,
        mut classes: &[Option<Class>],
    ) -> Vec<Shape> {
        shapes
            .map(|shape| self.shape(shape, classes.split_off(..shape.words()).unwrap_or_default()))
            .collect()
    }

    fn data(&mut self, data: DataShapeId, class: Class) -> DataShapeId {
        if let Some(&described) = self.described.get(&(data, class)) {
            return described;
        }
        let own = self.interface.data.push(self.interface.data[data].clone());
        self.described.insert((data, class), own);
        for tag in 0..self.interface.data[data].constructors.len() {
            self.interface.data[own].constructors[tag] = self.tagged_constructor(data, tag as u16, class);
        }
        own
    }

    fn tagged_constructor(&mut self, data: DataShapeId, tag: u16, class: Class) -> ConstructorShape {
        let constructor = self.interface.data[data].constructors[usize::from(tag)].clone();
        self.constructor(&constructor, &self.fields(class, tag, constructor.words()))
    }

    fn constructor(&mut self, constructor: &ConstructorShape, classes: &[Option<Class>]) -> ConstructorShape {
        let shapes = self.shapes(constructor.fields.iter().map(|(_, shape)| shape), classes);
        let names = constructor.fields.iter().map(|(name, _)| name.clone());
        ConstructorShape { name: constructor.name.clone(), fields: names.zip(shapes).collect() }
    }

    fn fields(&self, object: Class, tag: u16, slots: usize) -> Vec<Option<Class>> {
        let layout = Layout { tag, slots: slots as u16 };
        let held = |slot| self.parts.plan.held(object, Some(Field { layout, slot }));
        (0..layout.slots).map(held).collect()
    }
}
