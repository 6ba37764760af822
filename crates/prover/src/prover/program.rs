//! Part of a lane's graph, compiled to run over packs.

use halo2curves::ff::Field;

use super::Scalars;
use super::column::Form;
use super::graph::{Graph, GraphNode, NodeSum};
use crate::backend::Scalar;

/// The packs that each step works on before the next begins.
const BLOCK: usize = 4;

/// Computes outputs from *inputs*, which are linear forms of columns.
///
/// Everything has a *reach*: it is needed in the passes before that one. A pass is a coset.
pub struct Program<S> {
    pub inputs: Vec<(Form, usize)>,
    /// Step `i` writes register `i`.
    steps: Vec<(Instruction<S>, usize)>,
    outputs: Vec<usize>,
}

enum Instruction<S> {
    Input(usize),
    Product(usize, usize),
    Sum { constant: Option<S>, added: Vec<usize>, subtracted: Vec<usize>, weighted: Vec<(usize, S)> },
}

/// What an input costs beside a product.
#[derive(Clone, Copy, PartialEq)]
pub enum InputCost {
    /// Little, so every sum of columns is an input.
    Cheap,
    /// A Fourier transform per pass, so there should be few.
    Dear,
}

impl<S: Scalars> Program<S> {
    /// `outputs` come with their reach.
    pub fn new(graph: &Graph, outputs: &[(NodeSum, usize)], cost: InputCost) -> Self {
        let mut reach = vec![0; graph.nodes.len()];
        let extend = |reach: &mut [usize], sum: &NodeSum, to: usize| {
            sum.terms.iter().for_each(|&(node, _)| reach[node] = to.max(reach[node]));
        };
        outputs.iter().for_each(|(sum, to)| extend(&mut reach, sum, *to));
        let mut alone = vec![false; graph.nodes.len()];
        let mut sums: Vec<&NodeSum> = outputs.iter().map(|(sum, _)| sum).collect();
        for (index, node) in graph.nodes.iter().enumerate().rev() {
            match (node, reach[index]) {
                (GraphNode::Column(_), _) | (_, 0) => {}
                (GraphNode::Sum(sum), to) => {
                    extend(&mut reach, sum, to);
                    sums.push(sum);
                }
                (&GraphNode::Product(a, b), to) => {
                    for operand in [a, b] {
                        (reach[operand], alone[operand]) = (to.max(reach[operand]), true);
                    }
                }
            }
        }

        // A factor of a product must be an input on its own. So should a column that is all that
        // several sums lack. Any other sum becomes one input, however many columns it has.
        let is_column = |node: usize| matches!(graph.nodes[node], GraphNode::Column(_));
        let mut uses = vec![0; graph.nodes.len()];
        sums.iter().flat_map(|sum| &sum.terms).for_each(|&(node, _)| uses[node] += 1);
        sums.sort_by_key(|sum| sum.terms.len());
        for sum in sums {
            let mut lacking = sum.terms.iter().map(|&(node, _)| node).filter(|&node| is_column(node) && !alone[node]);
            if let (Some(only), None, InputCost::Dear) = (lacking.next(), lacking.next(), cost) {
                alone[only] = uses[only] > 1;
            }
        }

        let program = Self { inputs: Vec::new(), steps: Vec::new(), outputs: Vec::new() };
        let mut compiler = ProgramWriter { program, graph, cost, alone, registers: vec![0; graph.nodes.len()] };
        for (index, node) in graph.nodes.iter().enumerate().filter(|&(index, _)| reach[index] > 0) {
            compiler.registers[index] = match *node {
                GraphNode::Column(_) if !compiler.alone[index] => continue,
                GraphNode::Column(at) => {
                    compiler.input(Form { terms: vec![(at, Scalar::ONE)], ..Form::default() }, reach[index])
                }
                GraphNode::Sum(ref sum) => compiler.sum(sum, reach[index]),
                GraphNode::Product(a, b) => {
                    compiler.step(Instruction::Product(compiler.registers[a], compiler.registers[b]), reach[index])
                }
            };
        }
        compiler.program.outputs = outputs.iter().map(|(sum, reach)| compiler.sum(sum, *reach)).collect();
        compiler.program
    }

    /// Adds each output to its list of sums, on as many packs as that has, if it reaches this pass.
    pub fn run(&self, pass: usize, inputs: &[Vec<S>], sums: &mut [&mut [S]]) {
        let mut registers = vec![[S::zero(); BLOCK]; self.steps.len()];
        let packs = sums.iter().map(|sums| sums.len()).max().unwrap_or(0);
        S::accelerated(
            #[inline(always)]
            || {
                for start in (0..packs).step_by(BLOCK) {
                    let count = BLOCK.min(packs - start);
                    for (index, (step, _)) in self.steps.iter().enumerate().filter(|(_, (_, reach))| pass < *reach) {
                        let (earlier, later) = registers.split_at_mut(index);
                        for (at, result) in later[0][..count].iter_mut().enumerate() {
                            *result = match step {
                                Instruction::Input(input) => inputs[*input][start + at],
                                Instruction::Product(a, b) => earlier[*a][at].mul(&earlier[*b][at]),
                                Instruction::Sum { constant, added, subtracted, weighted } => {
                                    let mut sum = *constant;
                                    for terms in weighted.chunks(S::DOT_TERMS) {
                                        let pairs = terms.iter().map(|(term, weight)| (&earlier[*term][at], weight));
                                        accumulate(&mut sum, &S::dot(pairs));
                                    }
                                    for term in added {
                                        accumulate(&mut sum, &earlier[*term][at]);
                                    }
                                    let mut sum = sum.unwrap_or(S::zero());
                                    for term in subtracted {
                                        sum = sum.sub(&earlier[*term][at]);
                                    }
                                    sum
                                }
                            };
                        }
                    }
                    for (&output, sums) in self.outputs.iter().zip(sums.iter_mut()) {
                        if pass < self.steps[output].1 {
                            for (sum, value) in sums[start..start + count].iter_mut().zip(&registers[output]) {
                                *sum = sum.add(value);
                            }
                        }
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn accumulate<S: Scalars>(sum: &mut Option<S>, term: &S) {
    *sum = Some(match sum {
        Some(sum) => sum.add(term),
        None => *term,
    });
}

struct ProgramWriter<'a, S> {
    program: Program<S>,
    graph: &'a Graph,
    cost: InputCost,
    /// The nodes of the columns that are inputs on their own.
    alone: Vec<bool>,
    /// Where each node's value is.
    registers: Vec<usize>,
}

impl<S: Scalars> ProgramWriter<'_, S> {
    fn step(&mut self, step: Instruction<S>, reach: usize) -> usize {
        self.program.steps.push((step, reach));
        self.program.steps.len() - 1
    }

    fn input(&mut self, form: Form, reach: usize) -> usize {
        self.program.inputs.push((form, reach));
        self.step(Instruction::Input(self.program.inputs.len() - 1), reach)
    }

    fn sum(&mut self, sum: &NodeSum, reach: usize) -> usize {
        let (mut form, mut others) = (Form { constant: sum.constant, terms: Vec::new() }, Vec::new());
        let mut is_input = false;
        for &(node, weight) in &sum.terms {
            match self.graph.nodes[node] {
                GraphNode::Column(column) => {
                    form.terms.push((column, weight));
                    is_input |= !self.alone[node] || self.cost == InputCost::Cheap;
                }
                _ => others.push((node, weight)),
            }
        }
        let (mut added, mut subtracted, mut weighted) = (Vec::new(), Vec::new(), Vec::new());
        if is_input {
            added.push(self.input(form, reach));
            if others.is_empty() {
                return added[0];
            }
        }
        for &(node, weight) in if is_input { &others } else { &sum.terms } {
            match self.registers[node] {
                term if weight == Scalar::ONE => added.push(term),
                term if weight == -Scalar::ONE => subtracted.push(term),
                term => weighted.push((term, S::splat(weight))),
            }
        }
        let constant = (!is_input && sum.constant != Scalar::ZERO).then(|| S::splat(sum.constant));
        self.step(Instruction::Sum { constant, added, subtracted, weighted }, reach)
    }
}
