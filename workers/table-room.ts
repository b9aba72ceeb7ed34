export { makeRoomInChild as default } from '../src/metrics/terminal/room.js';
