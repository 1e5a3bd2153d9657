//! Modules built by hand, for what no source program is sure to reach. Each runs at -O0 and -O3.

mod arithmetic;
mod calls;
mod dataflow;
mod library;
mod loops;
mod numpy;

use cranelift_entity::{EntityRef, PrimaryMap};
use idopt_backend::{Captured, Options, RunOptions};
use idopt_core::{Sources, Span};
use idopt_middle::ir::*;

fn function(parameters: &[Type], body: impl FnOnce(&mut Builder, &[Value]) -> Vec<Value>) -> Function {
    let mut values = Values::new();
    let body = Builder::new(&mut values, Span::default()).region(parameters, body);
    Function { name: "test".into(), span: Span::default(), inline: false, values, body }
}

/// A module whose entry is its first function, which takes and gives scalars.
fn module(functions: impl IntoIterator<Item = Function>) -> Module {
    let functions: PrimaryMap<_, _> = functions.into_iter().collect();
    let entry = FunctionId::new(0);
    let shape = |&value: &Value| match functions[entry].values[value] {
        Type::Bool => Shape::Bool,
        Type::Float => Shape::Float,
        _ => Shape::Int,
    };
    let body = &functions[entry].body;
    let interface = Interface {
        parameters: body.parameters.iter().map(|parameter| (String::new(), shape(parameter))).collect(),
        result: Shape::Tuple(body.results.iter().map(shape).collect()),
        prints_result: true,
        has_one_number_type: false,
        data: PrimaryMap::new(),
    };
    let module = Module { form: Form::Ordered, functions, entry, interface, remarks: Vec::new() };
    verify(&module).unwrap();
    module
}

fn sources() -> Sources {
    let mut sources = Sources::default();
    sources.add("test.id".into(), "def main = 0;".into(), false);
    sources
}

/// Gives a function that runs the module, at both levels, with arguments separated by spaces.
fn load(module: &Module) -> impl Fn(&str) -> Captured + use<> {
    let programs = [0, 3].map(|level| {
        idopt_backend::load(module, &sources(), &Options { level, ..Options::default() }).unwrap()
    });
    move |arguments| {
        let arguments = arguments.split_whitespace().map(String::from).collect();
        let options = RunOptions { arguments, threads: Some(3), ..RunOptions::default() };
        let [plain, optimized] = programs.each_ref().map(|program| program.capture(&options, b""));
        assert_eq!(plain, optimized);
        plain
    }
}

#[track_caller]
fn assert_prints(run: Captured, expected: &str) {
    assert_eq!((run.status, run.stdout.trim_end(), &*run.stderr), (0, expected, ""));
}

#[track_caller]
fn assert_fails(run: Captured, words: &str) {
    assert!(run.status == 3 && run.stderr.contains(words), "{run:?}");
}

fn array(element: Element) -> Type {
    Type::Array { rank: 1, element }
}

#[test]
fn an_executable_takes_arguments_and_options() {
    let module = module([function(&[Type::Float], |builder, x| {
        vec![builder.value(Op::Unary(idopt_core::Unary::Cos), x, Type::Float)]
    })]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a program; $HOME");
    idopt_backend::link_executable(&module, &sources(), &Options::default(), &path).unwrap();
    let output = std::process::Command::new(&path).args(["--threads", "2", "0"]).output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b"(1.0)\n"[..]));
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

/// Takes a matrix of floats and an index, and gives the matrix and its element `[index, 1]`.
fn matrix_and_element() -> Module {
    let matrix = Type::Array { rank: 2, element: Element::Float };
    let mut module = module([function(&[matrix, Type::Int], |builder, parameters| {
        let read =
            Op::Load { read: idopt_core::Read::Fetch, check_bounds: true, presence: Presence::Settled };
        let operands = [parameters[0], parameters[1], builder.int(1)];
        vec![parameters[0], builder.value(read, &operands, Type::Float)]
    })]);
    let shape = Shape::Array { rank: 2, element: Box::new(Shape::Float) };
    module.interface.parameters = vec![("A".into(), shape.clone()), ("int".into(), Shape::Int)];
    module.interface.result = Shape::Tuple(vec![shape, Shape::Float]);
    module
}
