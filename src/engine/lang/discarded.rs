//! Finds a condition in a script whose answer goes nowhere, and which therefore checks nothing.

use rhai::{Expr, Position, Stmt, Token};

use super::tokens::{self, Lexeme};
use super::{Code, Engine};

/// Methods that do nothing but give an answer.
const QUESTIONS: [&str; 7] = ["all", "any", "some", "contains", "is_empty", "starts_with", "ends_with"];

/// Where each starts. `can_report` says that calling one of the script's own functions may be for its effect.
pub(super) fn find(code: &Code, engine: &Engine, can_report: bool) -> Vec<Position> {
    let outer: Vec<&Lexeme> = tokens::outermost(&code.lexemes).map(|at| &code.lexemes[at]).collect();
    let functions = || outer.split(|lexeme| lexeme.token == Token::Fn).skip(1);
    let helpers: Vec<&str> =
        functions().filter_map(|function| function.first()?.name()).filter(|_| !can_report).collect();
    let mut found = Vec::new();
    for braces in functions().filter_map(|function| function.windows(2).find(|pair| pair[0].token == Token::LeftBrace))
    {
        // Rhai does not show a function's statements, so its body is compiled alone, in the place where it stands.
        let before =
            code.text[..braces[0].span.end].chars().map(|character| if character == '\n' { '\n' } else { ' ' });
        let body: String = before.chain(code.text[braces[0].span.end..braces[1].span.start].chars()).collect();
        if let Ok(ast) = engine.rhai.compile(body) {
            block(ast.statements(), true, &helpers, &mut found);
        }
    }
    engine.tape.take();
    found
}

/// `is_used` says whether the value of the block's last statement is.
fn block(statements: &[Stmt], is_used: bool, helpers: &[&str], found: &mut Vec<Position>) {
    for (index, statement) in statements.iter().enumerate() {
        let is_used = is_used && index + 1 == statements.len();
        match statement {
            Stmt::If(flow, _) => {
                [&flow.body, &flow.branch].iter().for_each(|arm| block(arm.statements(), is_used, helpers, found))
            }
            Stmt::While(flow, _) | Stmt::Do(flow, ..) => block(flow.body.statements(), false, helpers, found),
            Stmt::For(parts, _) => block(parts.2.body.statements(), false, helpers, found),
            Stmt::Block(inner) => block(inner.statements(), is_used, helpers, found),
            Stmt::Expr(expression) if !is_used && is_question(expression, helpers) => {
                found.push(expression.start_position())
            }
            _ => {}
        }
    }
}

fn is_question(expression: &Expr, helpers: &[&str]) -> bool {
    match expression {
        Expr::BoolConstant(..) | Expr::Variable(..) | Expr::Property(..) => true,
        Expr::And(parts, _) | Expr::Or(parts, _) => parts.last().is_some_and(|last| is_question(last, helpers)),
        Expr::Dot(chain, ..) | Expr::Index(chain, ..) => is_question(&chain.rhs, helpers),
        Expr::FnCall(call, _) | Expr::MethodCall(call, _) => {
            let name = call.name.as_str();
            call.op_token.is_some() || name == "has" || QUESTIONS.contains(&name) || helpers.contains(&name)
        }
        _ => false,
    }
}
