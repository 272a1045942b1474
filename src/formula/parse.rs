//! Builds the tree of a formula by precedence climbing.

use std::f64::consts::{E, PI};

use super::tokens::{Token, tokens};
use super::{Binary, Formula, Node, SyntaxError, Unary, Variable, unknown_name};

/// Parsing and evaluation recurse, so depth is bounded.
const MAX_DEPTH: usize = 200;
const MAX_LENGTH: usize = 20_000;
/// Definitions that use each other twice double at every level.
const MAX_SIZE: usize = 50_000;
/// A sign binds less tightly than `^`, so `-x^2` is -(x²).
const SIGN_PRECEDENCE: u8 = 6;

fn precedence(operator: Binary) -> u8 {
    match operator {
        Binary::Or => 1,
        Binary::And => 2,
        Binary::Add | Binary::Subtract => 4,
        Binary::Multiply | Binary::Divide => 5,
        Binary::Power => 7,
        _ => 3,
    }
}

/// What the names in a formula mean. They come in canonical spelling. An error says what is wrong
/// with one.
pub(crate) trait Names {
    fn value(&self, name: &str) -> Option<Result<Formula, String>>;

    /// For a name with arguments. `is_standard` says whether it is also one of the usual functions.
    fn call(
        &self,
        _name: &str,
        _arguments: &[Formula],
        _is_standard: bool,
    ) -> Option<Result<Formula, String>> {
        None
    }

    /// Those to suggest for a name, or for a function, that is not known.
    fn suggestions(&self, of_functions: bool) -> Vec<&str>;
}

impl Names for Vec<(String, Variable)> {
    fn value(&self, name: &str) -> Option<Result<Formula, String>> {
        self.iter()
            .find(|(known, _)| known == name)
            .map(|&(_, variable)| Ok(variable.into()))
    }

    fn suggestions(&self, of_functions: bool) -> Vec<&str> {
        self.iter()
            .filter(|_| !of_functions)
            .map(|(name, _)| name.as_str())
            .collect()
    }
}

impl Formula {
    pub fn parse(text: &str, names: &dyn Names) -> Result<Self, SyntaxError> {
        Self::parse_with(text, names, |parser| parser.expression(0))
    }

    /// Parses `lhs = rhs` as the difference of its sides.
    pub fn parse_equation(text: &str, names: &dyn Names) -> Result<Self, SyntaxError> {
        Self::parse_with(text, names, |parser| {
            let left = parser.expression(precedence(Binary::Add))?;
            if !(parser.accept(&Token::Equals) || parser.accept(&Token::Operator(Binary::Equal))) {
                return Err(
                    parser.error("expected `=`; a condition is an equation, such as `u_x = 0`")
                );
            }
            Ok(left - parser.expression(precedence(Binary::Add))?)
        })
    }

    fn parse_with(
        text: &str,
        names: &dyn Names,
        whole: impl FnOnce(&mut Parser) -> Result<Self, SyntaxError>,
    ) -> Result<Self, SyntaxError> {
        if text.chars().count() > MAX_LENGTH {
            let message = format!("a formula may have at most {MAX_LENGTH} characters");
            return Err(SyntaxError { column: 1, message });
        }
        let mut parser = Parser {
            tokens: tokens(text)?,
            next: 0,
            nesting: 0,
            size: 0,
            names,
        };
        let formula = whole(&mut parser)?;
        match parser.peek() {
            Token::End => Ok(formula),
            Token::Close => Err(parser.error("this `)` closes nothing")),
            Token::Equals => Err(parser.error("'=' has no meaning here; compare with `==`")),
            Token::Comma => Err(parser.error("unexpected `,`; write decimals with a point")),
            _ => Err(parser.error("expected an operator; write a product with `*`")),
        }
    }
}

struct Parser<'a> {
    tokens: Vec<(usize, Token)>,
    next: usize,
    nesting: usize,
    /// That of all that the names so far stand for.
    size: usize,
    names: &'a dyn Names,
}

impl Parser<'_> {
    fn peek(&self) -> &Token {
        &self.tokens[self.next].1
    }

    fn accept(&mut self, token: &Token) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    fn error(&self, message: &str) -> SyntaxError {
        SyntaxError {
            column: self.tokens[self.next].0,
            message: message.into(),
        }
    }

    fn check_depth(&self, depth: usize) -> Result<(), SyntaxError> {
        if depth > MAX_DEPTH {
            return Err(self.error(&format!(
                "the formula is nested more than {MAX_DEPTH} deep; simplify it"
            )));
        }
        Ok(())
    }

    /// Reads on while the operators bind at least as tightly as `least`.
    fn expression(&mut self, least: u8) -> Result<Formula, SyntaxError> {
        self.nesting += 1;
        self.check_depth(self.nesting)?;
        let mut left = self.operand()?;
        let mut chain: Vec<(Binary, Formula)> = Vec::new();
        while let &Token::Operator(operator) = self.peek()
            && precedence(operator) >= least
        {
            if let Some(&(before, _)) = chain.last() {
                if before.is_comparison() && operator.is_comparison() {
                    return Err(self.error("comparisons do not chain; write `a < x and x < b`"));
                }
                if precedence(before) != precedence(operator) {
                    left = joined(left, std::mem::take(&mut chain));
                }
            }
            self.next += 1;
            let groups_left = operator != Binary::Power;
            chain.push((
                operator,
                self.expression(precedence(operator) + u8::from(groups_left))?,
            ));
        }
        let left = joined(left, chain);
        self.check_depth(left.depth)?;
        self.nesting -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Formula, SyntaxError> {
        let (column, token) = self.tokens[self.next].clone();
        let at_token = |message| SyntaxError { column, message };
        self.next += 1;
        match token {
            Token::Number(value) => Ok(Formula::number(value)),
            Token::Operator(Binary::Add) => self.expression(SIGN_PRECEDENCE),
            Token::Operator(Binary::Subtract) => Ok(Formula::new(Node::Unary(
                Unary::Negate,
                Box::new(self.expression(SIGN_PRECEDENCE)?),
            ))),
            Token::Open => {
                let inner = self.expression(0)?;
                self.close(column)?;
                Ok(inner)
            }
            Token::Name(name) if self.accept(&Token::Open) => {
                let open = self.tokens[self.next - 1].0;
                let mut arguments = vec![self.expression(0)?];
                while self.accept(&Token::Comma) {
                    arguments.push(self.expression(0)?);
                }
                self.close(open)?;
                self.call(&name, &arguments).map_err(at_token)
            }
            Token::Name(name) => {
                let formula = self.variable(&name).map_err(at_token)?;
                self.size += formula.size;
                if self.size > MAX_SIZE {
                    return Err(at_token(format!(
                        "with its definitions written out, the formula has over {MAX_SIZE} terms; \
                         simplify them"
                    )));
                }
                Ok(formula)
            }
            _ => Err(at_token("expected a number, a name or `(`".into())),
        }
    }

    fn close(&mut self, open: usize) -> Result<(), SyntaxError> {
        if self.accept(&Token::Close) {
            return Ok(());
        }
        Err(self.error(&format!(
            "expected an operator, or `)` to close the `(` in column {open}"
        )))
    }

    fn variable(&self, name: &str) -> Result<Formula, String> {
        match self.names.value(name) {
            Some(meaning) => meaning,
            None if name.eq_ignore_ascii_case("pi") => Ok(Formula::number(PI)),
            None if name == "e" => Ok(Formula::number(E)),
            None if self.function_names().any(|function| function == name) => {
                Err(format!("`{name}` is a function; write `{name}(...)`"))
            }
            None => Err(unknown_name(
                "name",
                name,
                self.names.suggestions(false).into_iter().chain(["pi", "e"]),
            )),
        }
    }

    fn function_names(&self) -> impl Iterator<Item = &str> {
        let unary = Unary::NAMED
            .iter()
            .filter(|(_, function)| *function != Unary::Negate);
        unary
            .map(|(name, _)| *name)
            .chain(["min", "max", "mod", "if"])
            .chain(self.names.suggestions(true))
    }

    fn call(&self, name: &str, arguments: &[Formula]) -> Result<Formula, String> {
        let standard = standard_call(name, arguments);
        // A field may have had one of these names before they were functions.
        let gives_way = matches!(name.to_lowercase().as_str(), "floor" | "mod");
        match self
            .names
            .call(name, arguments, standard.is_some() && !gives_way)
            .or(standard)
        {
            Some(meaning) => meaning,
            None if self.variable(name).is_ok() => Err(format!(
                "`{name}` is not a function; write a product with `*`"
            )),
            None => Err(unknown_name("function", name, self.function_names())),
        }
    }
}

/// Applies a `chain` of operators of one precedence from left to right. A long one is taken in
/// groups, as a - b - c is a + (0 - b - c), which keeps its tree shallow.
fn joined(first: Formula, chain: Vec<(Binary, Formula)>) -> Formula {
    const GROUP: usize = 32;
    if chain.len() > GROUP {
        let (join, neutral) = match chain[0].0 {
            Binary::Add | Binary::Subtract => (Binary::Add, 0.0),
            Binary::Multiply | Binary::Divide => (Binary::Multiply, 1.0),
            logical => (logical, f64::from(logical == Binary::And)),
        };
        let groups = chain
            .chunks(GROUP)
            .map(|group| (join, joined(Formula::number(neutral), group.into())));
        return joined(first, groups.collect());
    }
    chain.into_iter().fold(first, |left, (operator, right)| {
        Formula::binary(operator, left, right)
    })
}

fn standard_call(name: &str, arguments: &[Formula]) -> Option<Result<Formula, String>> {
    let lower = name.to_lowercase();
    let unary = Unary::NAMED.iter().find(|(known, _)| *known == lower);
    let node = match (lower.as_str(), unary, arguments) {
        (_, Some(&(_, function)), [a]) => Node::Unary(function, Box::new(a.clone())),
        ("min", _, [a, b]) => Node::Binary(Binary::Min, Box::new([a.clone(), b.clone()])),
        ("max", _, [a, b]) => Node::Binary(Binary::Max, Box::new([a.clone(), b.clone()])),
        ("mod", _, [a, b]) => {
            let whole = Formula::new(Node::Unary(Unary::Floor, Box::new(a.clone() / b.clone())));
            return Some(Ok(a.clone() - b.clone() * whole));
        }
        ("if", _, [test, yes, no]) => Node::If(Box::new([test.clone(), yes.clone(), no.clone()])),
        (_, Some(_), _) => return Some(Err(format!("`{name}` takes one argument"))),
        ("min" | "max" | "mod", ..) => return Some(Err(format!("`{name}` takes two arguments"))),
        ("if", ..) => return Some(Err("`if` takes three arguments: if(test, a, b)".into())),
        _ => return None,
    };
    Some(Ok(Formula::new(node)))
}
