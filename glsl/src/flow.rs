//! Which values have a part in which others, without regard to the order of statements or to who calls a
//! function. So it may see a flow that cannot happen, and never misses one.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node(u32);

impl Node {
    /// The source of all constants. Nothing flows into it.
    pub const CONSTANT: Node = Node(0);
    /// The source of all that a compiler cannot know.
    pub const UNKNOWN: Node = Node(1);
    /// Where values go that may need all their precision: coordinates, indices, differences, most functions.
    pub const PRECISE: Node = Node(2);
    pub const CONDITION: Node = Node(3);
    pub const COLOR: Node = Node(4);
    pub const POSITION: Node = Node(5);
}

pub struct Graph {
    nodes: u32,
    edges: Vec<(Node, Node)>,
}

/// A set of nodes.
pub struct Reached(Vec<bool>);

impl Reached {
    pub fn has(&self, node: Node) -> bool {
        self.0[node.0 as usize]
    }
}

impl Default for Graph {
    fn default() -> Self {
        Graph { nodes: Node::POSITION.0 + 1, edges: Vec::new() }
    }
}

impl Graph {
    pub fn node(&mut self) -> Node {
        self.nodes += 1;
        Node(self.nodes - 1)
    }

    pub fn add(&mut self, from: Node, to: Node) {
        if from != Node::CONSTANT && to != Node::CONSTANT {
            self.edges.push((from, to));
        }
    }

    pub fn join(&mut self, a: Node, b: Node) -> Node {
        if a == b || a == Node::CONSTANT || b == Node::CONSTANT {
            return if a == Node::CONSTANT { b } else { a };
        }
        let joined = self.node();
        self.edges.extend([(a, joined), (b, joined)]);
        joined
    }

    pub fn downstream_of(&self, start: Node) -> Reached {
        self.search(start, self.edges.clone())
    }

    pub fn upstream_of(&self, end: Node) -> Reached {
        self.search(end, self.edges.iter().map(|(from, to)| (*to, *from)).collect())
    }

    fn search(&self, start: Node, mut edges: Vec<(Node, Node)>) -> Reached {
        edges.sort_unstable_by_key(|(from, _)| from.0);
        let mut reached = vec![false; self.nodes as usize];
        let mut open = vec![start];
        while let Some(node) = open.pop() {
            if !std::mem::replace(&mut reached[node.0 as usize], true) {
                let first = edges.partition_point(|(from, _)| from.0 < node.0);
                open.extend(edges[first..].iter().take_while(|(from, _)| *from == node).map(|(_, to)| *to));
            }
        }
        Reached(reached)
    }
}
