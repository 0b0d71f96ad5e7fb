// The same tests at their full size.
import './size.spec.js';
