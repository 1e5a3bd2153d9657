//! The warnings of each language. Each file in `warnings/` holds programs, after lines `%%% title`. A line that
//! ends in `% WARNS: words` earns one warning with those words in its title, and no other line earns any.

use idopt_frontend::{Failure, Input, Reading, Request, Settings, check, render, render_warnings};

fn request(suffix: &str, text: &str) -> Request {
    Request {
        input: Some(Input::Text { name: format!("test.{suffix}"), text: text.into() }),
        ..Request::default()
    }
}

fn read(suffix: &str, text: &str) -> Reading {
    let mut reading = Reading::default();
    if let Err(Failure::Rejected(errors)) = check(&request(suffix, text), &Settings::default(), &mut reading)
    {
        assert!(text.contains("% REJECTED"), "{}", render(&errors, &reading.sources, false));
    }
    reading
}

fn programs(file: &str) -> impl Iterator<Item = (&str, &str)> {
    file.split("%%% ").skip(1).map(|program| program.split_once('\n').expect("a program follows its title"))
}

fn fault(suffix: &str, (title, text): (&str, &str)) -> Option<String> {
    let Reading { sources, warnings } = read(suffix, text);
    let mut found: Vec<_> =
        warnings.iter().map(|it| (sources.locate(it.span()).line, it.span(), &it.title)).collect();
    found.sort();
    found.dedup();
    let marks =
        (1..).zip(text.lines()).filter_map(|(number, line)| Some((number, line.split_once("% WARNS: ")?.1)));
    let marks: Vec<(usize, &str)> = marks.collect();
    let agrees = found.len() == marks.len()
        && found.iter().zip(marks).all(|((line, _, title), (wanted, words))| {
            *line == wanted && title.contains(words.trim_end_matches(" */"))
        });
    (!agrees).then(|| format!("=== {title}\n{}", render_warnings(&warnings, &sources)))
}

fn holds(suffix: &str, file: &str) {
    let faults: String = programs(file).filter_map(|program| fault(suffix, program)).collect();
    assert!(faults.is_empty(), "{faults}");
}

#[test]
fn loops() {
    holds("id", include_str!("warnings/loops.id"));
}

#[test]
fn bindings() {
    holds("id", include_str!("warnings/bindings.id"));
}

#[test]
fn spelling() {
    holds("id", include_str!("warnings/spelling.id"));
}

#[test]
fn wording() {
    let Reading { sources, warnings } = read("id", include_str!("warnings/one_of_each.id"));
    insta::assert_snapshot!(render_warnings(&warnings, &sources));
}

#[test]
fn nouveau() {
    holds("idn", include_str!("warnings/nouveau.idn"));
}

#[test]
fn ida() {
    holds("ida", include_str!("warnings/ida.ida"));
}

#[test]
fn fidil() {
    holds("fid", include_str!("warnings/fidil.fid"));
}

#[test]
fn the_other_languages_hint_at_habits() {
    let habits = [
        ("idn", "{s = 0 in {for i <- 1 to 9 do s += i finally s}}", "next x = x + 1"),
        ("idn", "# a sum\n1 + 2", "a comment starts with `%`"),
        ("idn", "7 // 2", "div a b"),
        ("idn", "2 ** 3", "x ^ n"),
        ("idn", "1 != 2", "`<>`"),
        ("idn", "true && false", "`and`"),
        ("idn", "len nil", "`bounds`"),
        ("ida", "let s = 0 in for i from 1 to 9 do next s += i returns s;", "next x = x + 1"),
        ("ida", "# a sum\n1 + 2;", "a comment starts with `%`"),
        ("ida", "1 + 2; # a sum", "a comment starts with `%`"),
        ("ida", "7 // 2;", "trc (a / b)"),
        ("ida", "ln 2;", "`lne`"),
        ("fid", "let main = proc () : begin integer s; s += 1 end;", "x := x + 1"),
        ("fid", "let main = proc () : begin integer s; s++; writeln(s) end;", "x := x + 1"),
        ("fid", "# a sum\nlet main = proc () : writeln(1);", "/* ... */"),
        ("fid", "let main = proc () : writeln(len([1, 2]));", "`sizeOf`"),
    ];
    for (suffix, text, words) in habits {
        let outcome = check(&request(suffix, text), &Settings::default(), &mut Reading::default());
        let Err(Failure::Rejected(errors)) = outcome else { panic!("accepted: {text}") };
        assert!(errors[0].hint.as_ref().is_some_and(|hint| hint.contains(words)), "{text}: {errors:?}");
    }
}
