use idopt_core::{Binary, Comparison, Division, Unary};

use super::*;

const EDGES: [i64; 11] = [i64::MIN, i64::MIN + 1, -9, -8, -1, 1, 2, 7, 8, i64::MAX - 1, i64::MAX];

fn all_divisions(builder: &mut Builder, dividend: Value, divisor: Value) -> Vec<Value> {
    use Division::*;
    let divide =
        |division| builder.value(Op::Divide { division, checked: true }, &[dividend, divisor], Type::Int);
    [TruncatedQuotient, TruncatedRemainder, FlooredQuotient, FlooredRemainder].map(divide).into()
}

fn expected_divisions(dividend: i64, divisor: i64) -> String {
    let (n, d) = (i128::from(dividend), i128::from(divisor));
    let floor = (n * d.signum()).div_euclid(d.abs());
    format!("{:?}", ((n / d) as i64, (n % d) as i64, floor as i64, (n - floor * d) as i64))
}

#[test]
fn division_is_right_at_the_edges_for_known_and_unknown_divisors() {
    let unknown = load(&module([function(&[Type::Int; 2], |builder, n| all_divisions(builder, n[0], n[1]))]));
    for divisor in EDGES {
        let known = load(&module([function(&[Type::Int], |builder, n| {
            let divisor = builder.int(divisor);
            all_divisions(builder, n[0], divisor)
        })]));
        for dividend in EDGES.into_iter().chain([0]) {
            let expected = expected_divisions(dividend, divisor);
            assert_prints(known(&dividend.to_string()), &expected);
            assert_prints(unknown(&format!("{dividend} {divisor}")), &expected);
        }
    }
    assert_fails(unknown("1 0"), "division by zero");
}

#[test]
fn a_power_has_the_same_bits_for_a_known_and_an_unknown_exponent() {
    for exponent in [i64::MIN, -3, 0, 1, 2, 13, 1000] {
        let run = load(&module([function(&[Type::Float, Type::Int], |builder, x| {
            let known = builder.int(exponent);
            [known, x[1]].map(|exponent| builder.binary(Binary::Power, x[0], exponent)).into()
        })]));
        let printed = run(&format!("1.1 {exponent}")).stdout;
        let (known, unknown) = printed.trim().trim_matches(['(', ')']).split_once(", ").unwrap();
        assert_eq!(known, unknown);
        let expected = 1.1f64.powf(exponent as f64);
        assert!((known.parse::<f64>().unwrap() - expected).abs() <= 1e-12 * expected, "{printed}");
    }
}

#[test]
fn a_float_saturates_as_an_integer() {
    let run = load(&module([function(&[Type::Float], |builder, x| {
        vec![builder.value(Op::Unary(Unary::FloatToInt), x, Type::Int)]
    })]));
    let edge = i64::MAX as f64;
    for value in [f64::NAN, f64::INFINITY, edge, edge.next_down(), edge.next_up(), 2.9, 0.0]
        .into_iter()
        .flat_map(|x| [x, -x])
    {
        assert_prints(run(&format!("{value:?}")), &format!("({})", value as i64));
    }
}

#[test]
fn vectors_work_lane_by_lane() {
    let vector = |element| Type::Vector { element, lanes: 4 };
    let run = load(&module([function(&[Type::Float; 4], |builder, x| {
        let packed = builder.value(Op::Pack, x, vector(Element::Float));
        let first = builder.value(Op::Splat, &x[..1], vector(Element::Float));
        let is_less = builder.value(Op::Compare(Comparison::Less), &[packed, first], vector(Element::Bool));
        let negated = builder.value(Op::Unary(Unary::Negate), &[packed], vector(Element::Float));
        let chosen = builder.select(is_less, negated, packed);
        let three = builder.int(3);
        let cubes = builder.binary(Binary::Power, chosen, three);
        let ints = builder.value(Op::Unary(Unary::FloatToInt), &[cubes], vector(Element::Int));
        (0..4).map(|lane| builder.value(Op::Lane(lane), &[ints], Type::Int)).collect()
    })]));
    assert_prints(run("2 1.5 NaN 1e30"), "(8, -3, 0, 9223372036854775807)");
}
