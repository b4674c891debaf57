/**
 * The number of open approvals, for the navigation.
 * @returns {number | string | undefined}
 */
export const useInboxCount = () => undefined;
