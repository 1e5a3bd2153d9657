//! The description that a program carries for the runtime: its interface and its places.

use cranelift_entity::EntityRef;
use idopt_core::{DataStyle, FileId, Sources, Span};
use idopt_middle::ir::{self, DataShape, Interface};
use idopt_rt::abi::SiteId;
use idopt_rt::description::{Constructor, Data, Description, Field, Line, Scalar, Shape, Site, Style};
use rustc_hash::FxHashMap;

use crate::Options;

pub fn describe(interface: &Interface, sites: Sites, options: &Options) -> Description {
    Description {
        parameters: fields(&interface.parameters),
        result: shape(&interface.result),
        prints_result: interface.prints_result,
        has_one_number_type: interface.has_one_number_type,
        data: interface.data.values().map(data).collect(),
        sites: sites.sites,
        lines: sites.lines,
        loop_bound: options.loop_bound.unwrap_or(0) as usize,
        stats: options.stats,
        profile: options.profile,
    }
}

pub fn shape(source: &ir::Shape) -> Shape {
    match source {
        ir::Shape::Void => Shape::Scalar(Scalar::Void),
        ir::Shape::Bool => Shape::Scalar(Scalar::Bool),
        ir::Shape::Int => Shape::Scalar(Scalar::Int),
        ir::Shape::Float => Shape::Scalar(Scalar::Float),
        ir::Shape::Char => Shape::Scalar(Scalar::Char),
        ir::Shape::String => Shape::Scalar(Scalar::String),
        ir::Shape::Symbol => Shape::Scalar(Scalar::Symbol),
        ir::Shape::Stream => Shape::Scalar(Scalar::Stream),
        ir::Shape::Function => Shape::Scalar(Scalar::Function),
        ir::Shape::Tuple(components) => Shape::Tuple(components.iter().map(shape).collect()),
        ir::Shape::Boxed(inner) => Shape::Boxed(Box::new(shape(inner))),
        ir::Shape::Array { rank, element } => Shape::Array((*rank).into(), Box::new(shape(element))),
        ir::Shape::Data(id) => Shape::Data(id.index()),
        ir::Shape::Unboxed { style: own, constructor: only, spare } => {
            Shape::Unboxed(style(*own), constructor(only), *spare)
        }
    }
}

fn fields(source: &[(String, ir::Shape)]) -> Vec<Field> {
    source.iter().map(|(name, each)| Field { name: name.clone(), shape: shape(each) }).collect()
}

fn data(source: &DataShape) -> Data {
    Data { style: style(source.style), constructors: source.constructors.iter().map(constructor).collect() }
}

fn constructor(source: &ir::ConstructorShape) -> Constructor {
    Constructor { name: source.name.clone(), fields: fields(&source.fields) }
}

fn style(source: DataStyle) -> Style {
    match source {
        DataStyle::Algebraic => Style::Algebraic,
        DataStyle::Record => Style::Record,
        DataStyle::List => Style::List,
        DataStyle::Delay => Style::Delay,
        DataStyle::Tagged => Style::Tagged,
        DataStyle::Rows => Style::Rows,
    }
}

/// The places that messages may name. Only their lines of the source go into the program.
pub struct Sites<'s> {
    sources: &'s Sources,
    sites: Vec<Site>,
    lines: Vec<Line>,
    by_span: FxHashMap<Span, SiteId>,
    by_number: FxHashMap<(FileId, usize), usize>,
}

impl<'s> Sites<'s> {
    pub fn new(sources: &'s Sources) -> Self {
        let (by_span, by_number) = Default::default();
        Sites { sources, sites: Vec::new(), lines: Vec::new(), by_span, by_number }
    }

    pub fn intern(&mut self, span: Span) -> SiteId {
        *self.by_span.entry(span).or_insert_with(|| {
            let place = self.sources.locate(span);
            let line = *self.by_number.entry((span.file, place.line)).or_insert_with(|| {
                let (file, text) = (place.file.into(), place.line_text.into());
                self.lines.push(Line {
                    file,
                    number: place.line,
                    text,
                    is_library: self.sources.is_library(span),
                });
                self.lines.len() - 1
            });
            let width = self.sources.text(span).lines().next().map_or(0, |text| text.chars().count());
            self.sites.push(Site { line, column: place.column, width });
            self.sites.len() - 1
        })
    }
}
