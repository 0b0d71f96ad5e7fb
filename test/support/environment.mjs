// Jest's Node environment, with an ordinary global object. In Jest's own, each read of `Object` or `Promise` goes through
// a native interceptor and a Proxy, and V8 can optimise nothing around it. Each test file still gets globals of its own.
import vm from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

export default class extends TestEnvironment {
  constructor(...args) {
    const { createContext } = vm;
    vm.createContext = () => createContext(vm.constants.DONT_CONTEXTIFY);
    try {
      super(...args);
    } finally {
      vm.createContext = createContext;
    }
  }
}
