use super::*;

fn parse(text: &str) -> Result<Formula, SyntaxError> {
    let scope = [
        ("x", Variable::X),
        ("t", Variable::T),
        ("u", Variable::Field(0)),
        ("kappa", Variable::Parameter(0)),
    ];
    Formula::parse(
        text,
        &scope
            .map(|(name, variable)| (name.to_owned(), variable))
            .to_vec(),
    )
}

fn points(x: &[f64]) -> Points<'_> {
    Points {
        t: 0.5,
        parameters: &[2.0],
        x,
        fields: x,
        ..Points::default()
    }
}

fn random_formula(random: &mut fastrand::Rng, depth: usize) -> String {
    if depth == 0 {
        return random
            .choice(["x", "t", "u", "kappa", "2", "0.3"])
            .unwrap()
            .into();
    }
    let [a, b] = [(); 2].map(|()| {
        let depth = random.usize(..depth);
        random_formula(random, depth)
    });
    match random.usize(..6) {
        0 => format!("{}({a})", random.choice(Unary::NAMED).unwrap().0),
        1 => format!("if(({a}) < 0.7, {a}, max({a}, {b}))"),
        _ => format!(
            "({a}) {} ({b})",
            random.choice(["+", "-", "*", "/", "^"]).unwrap()
        ),
    }
}

#[test]
fn follows_mathematical_convention() {
    for (text, expected) in [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1*4", 2.0),
        ("1e-3", 0.001),
        ("1/2/4", 0.125),
        ("1 - 2 - 3", -4.0),
        ("-2*-x", 6.0),
        ("if(x > 2 and t <= 0.5, 7, 8)", 7.0),
        ("1 + 1 < 1 or x == 3", 1.0),
        ("−κ·x²", -18.0),
        ("LOG(e) + cos(π)", 0.0),
    ] {
        assert_eq!(
            parse(text).unwrap().value(&points(&[3.0])),
            expected,
            "{text}"
        );
    }
}

#[test]
fn errors_point_at_the_column_and_suggest_a_remedy() {
    for (text, column, says) in [
        ("1 + kapa", 5, "did you mean `kappa`"),
        ("sqr(x)", 1, "did you mean `sqrt`"),
        ("2x", 2, "`*`"),
        ("u(1 - u)", 1, "`*`"),
        ("(1 + x", 7, "column 1"),
        ("0 < x < 1", 7, "do not chain"),
        ("1,5", 2, "point"),
        ("1e999", 1, "finite"),
        ("", 1, "expected"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(
            error.column == column && error.message.contains(says),
            "{text}: {error}"
        );
    }
}

#[test]
fn deep_formulas_are_refused() {
    for text in ["(".repeat(5000), "-".repeat(5000), "2^".repeat(5000)] {
        assert!(parse(&text).unwrap_err().message.contains("nested"));
    }
}

#[test]
fn a_long_flat_sum_is_not_deep() {
    let sum = parse(&("x+".repeat(5000) + "x")).unwrap();
    assert_eq!(sum.value(&points(&[2.0])), 10_002.0);
}

#[test]
fn slices_agree_with_single_points() {
    let mut random = fastrand::Rng::with_seed(1);
    let x: Vec<f64> = (0..300).map(|_| 2.0 * random.f64()).collect();
    let mut values = vec![0.0; x.len()];
    for _ in 0..300 {
        let text = random_formula(&mut random, 5);
        let formula = parse(&text).unwrap();
        formula.evaluate(&points(&x), &mut values);
        for (&x, &value) in x.iter().zip(&values) {
            let single = formula.walk(&points(&[x]));
            assert_eq!(single.is_nan(), formula.value(&points(&[x])).is_nan());
            assert!(
                single == value || (single.is_nan() && value.is_nan()),
                "{text} at {x}"
            );
        }
    }
}

#[test]
fn derivatives_agree_with_differences() {
    let functions = Unary::NAMED.iter().map(|(name, _)| match *name {
        "acosh" => "acosh(1 + x)".to_owned(),
        _ => format!("{name}(x*x)"),
    });
    let others = [
        "x^x/(1 + x)",
        "(x - 1)^2",
        "if(x < 1, min(x, 2*x), 0) - max(t, x)",
    ]
    .map(String::from);
    for text in functions.chain(others) {
        let formula = parse(&text).unwrap();
        let difference =
            (formula.value(&points(&[0.600_001])) - formula.value(&points(&[0.599_999]))) / 2e-6;
        let (mut value, mut slope) = ([0.0], [0.0]);
        let program = formula.with_slope(Variable::X).unwrap();
        program.evaluate(&points(&[0.6]), [&mut value, &mut slope]);
        assert_eq!(value[0], formula.value(&points(&[0.6])));
        for found in [formula.derivative(Variable::X, &points(&[0.6])), slope[0]] {
            assert!((found - difference).abs() < 1e-8, "{text}");
        }
    }
}

#[test]
fn a_shared_term_is_found_once_and_a_constant_never() {
    let cost = |text: &str| parse(text).unwrap().operations();
    assert_eq!(cost("exp(x)*exp(x)*sqrt(2)"), cost("exp(x)*x*3"));
}

#[test]
fn any_text_parses_or_is_refused_within_its_length() {
    let pieces = [
        "x", "1", ".", "e", "(", ")", ",", "-", "^", "*", "<", "=", "if", "min", " ", "²", "κ",
        "\0",
    ];
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..20_000 {
        let text: String = (0..random.usize(..10))
            .map(|_| random.choice(pieces).unwrap())
            .collect();
        match parse(&text) {
            Ok(formula) => formula.evaluate(&points(&[1.0]), &mut [0.0]),
            Err(error) => assert!(error.column <= text.chars().count() + 1, "{text}"),
        }
    }
}

#[test]
fn a_switch_counts_once_however_it_is_spelt_and_abs_jumps_only_in_a_quotient() {
    let may_jump = |text: &str| {
        Vec::from_iter(
            parse(text)
                .unwrap()
                .switches()
                .iter()
                .map(|switch| switch.may_jump),
        )
    };
    assert_eq!(may_jump("(u > 25) + (25 < u) + if(u <= 25, 1, 2)"), [true]);
    assert_eq!(may_jump("abs(x - 1)/2"), [false]);
    assert_eq!(may_jump("x/abs(x)"), [true]);
}
