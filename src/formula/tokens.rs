//! Splits the text of a formula into numbers, names and symbols.

use super::names::{canonical_name, continues_name, starts_name};
use super::{Binary, SyntaxError};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Number(f64),
    Name(String),
    Operator(Binary),
    Open,
    Close,
    Comma,
    Equals,
    End,
}

/// The tokens with their columns, closed by [`Token::End`]. Typeset symbols stand for the plain
/// ones.
pub(super) fn tokens(text: &str) -> Result<Vec<(usize, Token)>, SyntaxError> {
    let letters: Vec<char> = text
        .chars()
        .map(|c| if matches!(c, '−' | '–') { '-' } else { c })
        .collect();
    let mut found = Vec::new();
    let mut start = 0;
    while let rest @ [first, ..] = &letters[start..] {
        let column = start + 1;
        let error = |message| SyntaxError { column, message };
        let text = |length: usize| rest[..length].iter().collect::<String>();
        let (length, token) = match *first {
            letter if letter.is_whitespace() => {
                start += 1;
                continue;
            }
            '0'..='9' | '.' => {
                let length = number_length(rest);
                let value = text(length)
                    .parse()
                    .ok()
                    .filter(|value: &f64| value.is_finite());
                let value = value
                    .ok_or_else(|| error(format!("`{}` is not a finite number", text(length))))?;
                (length, Token::Number(value))
            }
            letter if starts_name(letter) => {
                let length = rest
                    .iter()
                    .take_while(|&&letter| continues_name(letter))
                    .count();
                match text(length).as_str() {
                    "and" => (length, Token::Operator(Binary::And)),
                    "or" => (length, Token::Operator(Binary::Or)),
                    name => (length, Token::Name(canonical_name(name))),
                }
            }
            digit @ ('²' | '³') => {
                found.push((column, Token::Operator(Binary::Power)));
                (1, Token::Number(if digit == '²' { 2.0 } else { 3.0 }))
            }
            '(' => (1, Token::Open),
            ')' => (1, Token::Close),
            ',' => (1, Token::Comma),
            '=' if rest.get(1) != Some(&'=') => (1, Token::Equals),
            other => {
                let (length, operator) = operator(rest)
                    .ok_or_else(|| error(format!("{other:?} has no meaning in a formula")))?;
                (length, Token::Operator(operator))
            }
        };
        found.push((column, token));
        start += length;
    }
    found.push((letters.len() + 1, Token::End));
    Ok(found)
}

fn number_length(letters: &[char]) -> usize {
    let digits = |from: usize| {
        letters[from..]
            .iter()
            .take_while(|c| matches!(c, '0'..='9' | '.'))
            .count()
    };
    let mantissa = digits(0);
    match letters[mantissa..] {
        ['e' | 'E', '0'..='9', ..] => mantissa + 1 + digits(mantissa + 1),
        ['e' | 'E', '+' | '-', '0'..='9', ..] => mantissa + 2 + digits(mantissa + 2),
        _ => mantissa,
    }
}

fn operator(letters: &[char]) -> Option<(usize, Binary)> {
    Some(match letters {
        ['*', '*', ..] => (2, Binary::Power),
        ['<', '=', ..] => (2, Binary::LessOrEqual),
        ['>', '=', ..] => (2, Binary::GreaterOrEqual),
        ['=', '=', ..] => (2, Binary::Equal),
        ['!', '=', ..] => (2, Binary::NotEqual),
        ['&', '&', ..] => (2, Binary::And),
        ['|', '|', ..] => (2, Binary::Or),
        ['+', ..] => (1, Binary::Add),
        ['-', ..] => (1, Binary::Subtract),
        ['*' | '×' | '·' | '⋅', ..] => (1, Binary::Multiply),
        ['/' | '÷', ..] => (1, Binary::Divide),
        ['^', ..] => (1, Binary::Power),
        ['<', ..] => (1, Binary::Less),
        ['>', ..] => (1, Binary::Greater),
        ['≤', ..] => (1, Binary::LessOrEqual),
        ['≥', ..] => (1, Binary::GreaterOrEqual),
        _ => return None,
    })
}
