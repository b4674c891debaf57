// What dagre imports as "lodash-es", through the import map in index.html. That package is over 600 modules, each a
// request, while lodash has the same functions in one file. After an upgrade of dagre, add any that it has begun to use.
import "../lib/lodash/lodash.min.js";

const lodash = Reflect.get(window, "_").noConflict();

export const { clone, cloneDeep, constant, defaults, each, filter, find, flatten, forEach, forIn, forOwn, has } =
  lodash;
export const { isArray, isEmpty, isFunction, isUndefined, keys, last, map, mapValues, max, merge, min, minBy } = lodash;
export const { now, pick, range, reduce, size, sortBy, transform, union, uniqueId, values, zipObject } = lodash;
