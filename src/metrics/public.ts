export { showTree, type ShowTreeOptions, type TreeOutput, type TreeView } from './terminal/show-tree.js';
